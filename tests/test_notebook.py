"""What a notebook shows, in a fresh kernel."""

import html

import pandas as pd
import pytest

from cio_gym import Learner
from cio_gym.offline import fit, fit_table
from cio_gym.problems import Menu
from tests.envs.cases import choice_table
from tests.support import make

NAMES = ["<script>alert(1)</script>", "a & $b$", "c"]


def test_users_text_stays_text_in_every_display():
    table = choice_table().rename(columns=dict(zip("abc", NAMES, strict=True)))
    result = fit_table(table, case="id", choice="pick", features=NAMES, method="logit")
    learner = Learner(NAMES)
    for shown in (result, result.fit, learner, learner.recommend(Menu([[1, 2, 3], [3, 2, 0]]))):
        page = shown._repr_html_()
        assert "<script" not in page
        assert all(html.escape(name) in page and name in repr(shown) for name in NAMES)
    assert result.fit.warnings[0] in html.unescape(result._repr_html_())


def test_displays_stay_short_with_many_features():
    menu = Menu(pd.DataFrame([range(300), range(300, 0, -1)]))
    for shown in (fit([(menu, [1, 0])]), make("Knapsack", dim=300).unwrapped.task):
        assert len(repr(shown)) < 600
        assert shown._repr_html_().count("<tr") < 50


CELLS = """
import gymnasium as gym, cio_gym
from cio_gym.offline import collect, fit
env = gym.make("cio/MultipleChoice-v0", dim=3)
env.unwrapped.task

result = fit(collect(env, 20, seed=0))
result

result.plot()

exec("def halved(x): return x / 2")
cio_gym.toolkit.kernel(halved)(1)
"""


@pytest.mark.slow
def test_a_notebook_shows_tables_a_picture_and_its_waits():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [nbformat.v4.new_code_cell(cell) for cell in CELLS.split("\n\n")]
    notebook, said = nbformat.v4.new_notebook(cells=cells), []

    class Watcher(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            said.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *arguments)

    Watcher(notebook, timeout=240, kernel_name="python3").execute()
    shown = [[output for output in cell.outputs if output.get("data", True)] for cell in cells]
    assert [len(outputs) for outputs in shown] == [1] * 4  # No progress is left behind.
    task, fitted, picture, _ = (outputs[0].data for outputs in shown)
    assert "horizon" in task["text/html"]
    assert "weight" in fitted["text/html"]
    assert picture["image/png"].startswith("iVBOR")
    assert any(text.startswith("compiling halved") for text in said)
