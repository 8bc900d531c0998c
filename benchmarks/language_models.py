"""Accuracy by round on cio/Flights-v0, and whether the text holds all that a player needs.

Usage: language_models.py [LOG]

LOG is a log of Inspect's, written with `--log-format json`. With it, the model joins the table, and
the manual's table and figure are written. Its log is from the manual's `inspect eval` command.
"""

import dataclasses
import json
import sys
from pathlib import Path

import _common  # noqa: F401
import gymnasium as gym
import numpy as np
from _manual import published, row, table
from matplotlib.figure import Figure

import cio_gym
from cio_gym._support.plotting import BLUE, VERMILION, style

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))
from tests.text.players import KINDS, Bayes, Scripted  # noqa: E402

EPISODES = 10_000


def cone_center(task, seed):
    return cio_gym.make_agent("cone-center", task, seed)


def played(env, build, count):
    return [
        cio_gym.run_episode(env, build(env.unwrapped.task, seed), seed) for seed in range(count)
    ]


def accuracy(log):
    env, curves = gym.make("cio/Flights-v0"), {}
    for name, build in {"exact Bayes": Bayes, "cone-center": cone_center}.items():
        curves[name] = np.mean([episode.match for episode in played(env, build, EPISODES)], axis=0)
    if log is not None:
        scores = [
            s["scores"]["regret"] for s in log["samples"] if s["metadata"]["case"] == "flights"
        ]
        match, unreadable = (
            [s["metadata"][key] for s in scores] for key in ("match", "unreadable")
        )
        name = f"{log['eval']['model'].rpartition('/')[2]} ({np.mean(unreadable):.0%} unreadable)"
        curves[name] = np.mean(match, axis=0)
        draw(curves)
    table("rounds seen", *map(str, range(6)))
    row("the Bayesian of Qiu et al.", 33, 57, 67, 73, 77, 80)
    for name, curve in curves.items():
        row(name, *(f"{100 * share:.1f}" for share in curve))


@style()
def draw(curves):
    axes = Figure((6, 3.4)).subplots()
    for (name, curve), colour in zip(curves.items(), ("black", BLUE, VERMILION), strict=True):
        axes.plot(100 * curve, "o-", color=colour, label=name, clip_on=False)
    axes.axhline(100 / 3, color="grey", linestyle=":", label="chance")
    axes.set(xlabel="rounds seen", ylabel="choices predicted, in percent", ylim=(0, 100))
    axes.legend(loc="upper left", ncols=2)
    axes.figure.savefig(ROOT / "docs/images/flights.png", dpi=120)


def scripted():
    """The text does not say how costs are drawn, which `task.sample_costs` tells an agent."""
    players = {
        "from the text": lambda task, _: cio_gym.ChatPolicy(Scripted(), task),
        "cone-center, with no sample_costs": lambda task, _: cone_center(
            dataclasses.replace(task, sample_costs=None), 0
        ),
        "with them": lambda task, _: cone_center(task, 0),
    }
    table("mean regret over 50 seeds", *players)
    for kind, (name, arguments) in KINDS.items():
        env = gym.make(f"cio/{name}-v0", horizon=8, **arguments)
        runs = (played(env, build, 50) for build in players.values())
        row(kind, *(np.mean([episode.regret.sum() for episode in run]) for run in runs))


if __name__ == "__main__":
    log = json.loads(Path(sys.argv[1]).read_bytes()) if sys.argv[1:] else None
    with published("LOG", when=log is not None):
        accuracy(log)
    scripted()
