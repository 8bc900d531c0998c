"""Write `environments.md` from the environments' docstrings, and draw the README's picture."""

import contextlib
import inspect
import re
import shutil
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import cio_gym
from cio_gym._support.plotting import BLUE, VERMILION, style
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.envs.rendering.drawing import draw_knowledge
from cio_gym.evaluation.playing.environments import env_class

DOCS = Path(__file__).parent


def environments_page():
    sections = {env_id: env_class(env_id) for env_id in ENTRY_POINTS}
    overview = ["| id | in a sentence |", "|---|---|"]
    for env_id, source in sections.items():
        anchor = env_id.lower().replace("/", "")
        overview.append(f"| [`{env_id}`](#{anchor}) | {inspect.getdoc(source).splitlines()[0]} |")
    sections["cio_gym.DirectDecisions"] = cio_gym.DirectDecisions
    parts = [
        "# Environments",
        "<!-- Written by docs/generate.py. Edit the docstrings, not this page. -->",
        "Pick an id below, and give it to `gymnasium.make` with any of its arguments. "
        "[The protocol](protocol.md) defines the terms, and gives the action, reward and arguments "
        'that all share. "The paper" is [the one that this project began from](paper.md).',
        "\n".join(overview),
        *(f"## `{title}`\n\n{inspect.getdoc(source)}" for title, source in sections.items()),
    ]
    return "\n\n".join(parts) + "\n"


def greedy_trap(path):
    figure = Figure((9.6, 3.4))
    *panels, curves = figure.subplots(1, 3)
    agents = {"greedy-circumcenter": VERMILION, "ellipsoidal-cones": BLUE}
    for axes, (name, colour) in zip(panels, agents.items(), strict=True):
        env = gym.make("cio/GreedyTrap-v0", horizon=100, render_mode="rgb_array")
        agent = cio_gym.make_agent(name, env.unwrapped.task)
        regret = cio_gym.run_episode(env, agent, seed=0).regret.cumsum()
        record = env.unwrapped._rendered_rounds  # noqa: SLF001
        draw_knowledge(axes, record)
        for line in axes.lines[:2]:
            line.set(color=colour, linewidth=1.5)
        curves.plot(np.arange(1, 101), regret, color=colour, label=f"{name}: {regret[-1]:.1f}")
        if hasattr(agent, "cone"):
            turn = np.linspace(0, 2 * np.pi, 200)
            rim = np.column_stack([np.cos(turn), np.sin(turn)]) * np.sqrt(agent.cone.widths)
            outline = record.in_view(agent.cone.axis + rim @ agent.cone.basis[:, 1:].T)
            axes.plot(*outline.T, "--", color=colour, lw=1, label="its cone")
        story = "escapes into the interior" if hasattr(agent, "cone") else "stuck on the edge"
        axes.set_title(f"{name}\n{story}")
        axes.set(xlim=(-0.6, 1.6), ylim=(-1.1, 1.1))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    curves.set(xlabel="round", title="cumulative regret\non cio/GreedyTrap-v0")
    curves.legend(loc="upper left")
    curves.set_ylim(0, 62)
    figure.savefig(path)


def roster() -> None:
    """The learner's tutorial draws its own picture."""
    page = (DOCS / "learner-tutorial.md").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)), {})
        shutil.copy("roster.png", DOCS / "images")


if __name__ == "__main__":
    (DOCS / "environments.md").write_text(environments_page(), "utf-8")
    with style():
        greedy_trap(DOCS / "images/greedy-trap.png")
        roster()
