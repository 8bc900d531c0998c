"""A model on a bench, and in Inspect."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import cio_gym
from tests.support import cio, make

MODEL = """
import time
from functools import partial
from pathlib import Path

import cio_gym

def reply(conversation):
    if Path("down").exists() and len(conversation) == 3:
        if "Flight 1" in conversation[0]["content"]:
            raise ConnectionError("the service is down")
        if "Link 1" in conversation[0]["content"]:
            time.sleep(600)
    return "Answer: 1"

agent = partial(cio_gym.ChatPolicy, reply)
"""


def test_the_function_gets_the_whole_conversation_and_cannot_spoil_it():
    seen, env = [], make("Flights", horizon=3)

    def reply(conversation):
        seen.append([said["role"] for said in conversation])
        conversation[0]["content"] = ""
        return "Flight 2" if len(conversation) > 1 else "Hello."

    agent = cio_gym.ChatPolicy(reply, env.unwrapped.task)
    assert cio_gym.run_episode(env, agent, seed=0).unreadable == pytest.approx(1 / 3)
    assert seen[-1] == ["user", "assistant", "user", "assistant", "user"]
    view = cio_gym.wrappers.TextView(make("Flights", horizon=3))
    texts = [view.reset(seed=0)[0], view.step("Hello.")[0], view.step("Flight 2")[0]]
    assert [said["content"] for said in agent.conversation[::2]] == texts


@pytest.mark.slow
def test_a_model_that_fails_or_hangs_loses_that_run_only(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "down").touch()
    words = "bench text --agent mine=model.py:agent --seeds 1 --timeout 10 --out runs".split()  # noqa: SIM905
    cio(*words, cwd=tmp_path)
    cases = cio_gym.standings(tmp_path / "runs", by_case=True).query("agent == 'mine'")
    assert cases.case[cases.status == "failed"].tolist() == ["flights", "route"]
    assert (cases.status == "ok").sum() == 3

    (tmp_path / "down").unlink()
    printed = cio(*words, "--retry-failed", cwd=tmp_path).stdout
    assert "unreadable" in printed
    table = cio_gym.standings(tmp_path / "runs").set_index("agent")
    assert table.index[-1] == "mine"
    assert table.unreadable["mine"] >= 2 / 5  # One item is no selection, and one link no route.
    assert np.isnan(table.unreadable["cone-center"])
    assert "<small>unreadable" in cio_gym.report(tmp_path / "runs").read_text("utf-8")
    assert "% unreadable)" in cio("report", "runs", "--markdown", cwd=tmp_path).stdout


def in_inspect(model, folder, **arguments):
    import inspect_ai

    quietly = {"log_dir": str(folder), "display": "none", "ctl_server": False}
    (log,) = inspect_ai.eval("cio_gym/text", model, **quietly, **arguments)
    return log


def mock(reply):
    from inspect_ai.model import ModelOutput, ModelUsage, get_model

    def answer(messages, *_):
        output = ModelOutput.from_content("mock", reply([{"content": m.text} for m in messages]))
        output.usage = ModelUsage()  # Or it would fetch a tokenizer to count with.
        return output

    return get_model("mockllm/model", custom_outputs=answer, memoize=False)


def by_length(conversation):
    return f"Answer: {['1', '2', '1, 2'][len(conversation[-1]['content']) % 3]}"


@pytest.mark.rl
def test_inspect_gives_the_score_that_a_bench_gives(tmp_path):
    log = in_inspect(mock(by_length), tmp_path, task_args={"seeds": 2})
    cio_gym.bench(
        "text", {"mine": partial(cio_gym.ChatPolicy, by_length)}, seeds=2, out=tmp_path / "runs"
    )
    row = cio_gym.standings(tmp_path / "runs").set_index("agent").loc["mine"]
    figures = {name: figure.value for name, figure in log.results.scores[0].metrics.items()}
    assert [figures["score"], figures["unreadable"]] == pytest.approx([row.score, row.unreadable])
    assert figures["episodes"] == 10


@pytest.mark.rl
def test_in_inspect_an_episode_that_fails_or_is_cut_short_has_no_score(tmp_path):
    def reply(conversation):
        if "Link 1" in conversation[0]["content"]:
            raise ValueError("no such model")
        return "1"

    log = in_inspect(mock(reply), tmp_path, task_args={"seeds": 1}, message_limit=14)
    assert log.status == "success"
    assert [sample.metadata["case"] for sample in log.samples if not sample.error] == ["flights"]
    assert np.isnan(log.results.scores[0].metrics["score"].value)


@pytest.mark.rl
def test_in_inspect_every_epoch_counts(tmp_path):
    replies, only = iter(["1"] * 6 + ["no idea"] * 18), {"cases": "flights", "seeds": 1}
    log = in_inspect(mock(lambda _: next(replies)), tmp_path, task_args=only, epochs=4)
    assert log.results.scores[0].metrics["unreadable"].value == pytest.approx(0.75)


@pytest.mark.rl
def test_a_real_model_plays_an_episode_through_inspect(tmp_path):
    words = "eval cio_gym/text -T cases=flights -T seeds=1 --max-tokens 24 --ctl-server=false"
    words += " --model hf/HuggingFaceTB/SmolLM2-135M-Instruct -M do_sample=false --log-format json"
    program = Path(sys.executable).with_name("inspect")
    subprocess.run([program, *words.split()], cwd=tmp_path, check=True)
    (sample,) = json.loads(next(tmp_path.glob("logs/*.json")).read_text("utf-8"))["samples"]
    replies = [said["content"] for said in sample["messages"] if said["role"] == "assistant"]
    assert len(replies) == 6
    assert all(replies)
    score = sample["scores"]["regret"]
    assert score["value"] == pytest.approx(sum(score["metadata"]["regret"]))
