"""Write the environments' pages from their docstrings, and draw the manual's pictures.

`generate.py text` leaves the pictures as they are.
"""

import inspect
import io
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import cio_gym
from cio_gym._support.plotting import BLUE, VERMILION, style
from cio_gym.envs.registry import ENTRY_POINTS
from cio_gym.envs.rendering.drawing import draw_knowledge
from cio_gym.envs.rendering.scenes import draw_round
from cio_gym.evaluation.playing.environments import env_class
from cio_gym.problems import Knapsack

DOCS = Path(__file__).parent
NOTE = "<!--Written by docs/generate.py.-->"


def shop(rng):
    return Knapsack(rng.uniform(2, 9, 7), 24, rng.random((7, 3)))


def shopping_trips():
    shops = map(shop, np.random.default_rng(0).spawn(50))
    return [(each, each.solve([-3, -1, 1])) for each in shops]


# The arguments of each picture, where the defaults would crowd it.
PICTURED = {
    "Knapsack": {"prices": "independent", "dim": 8},
    "FeatureKnapsack": {"dim": 4},
    "OccupancyMDP": {"states": 5, "actions": 3, "branching": 2},
    "Purchase": {"dim": 5},
    "QueueScheduling": {"queues": 6, "capacity": 12},
    "PairwiseChoice": {"dim": 5},
    "MultipleChoice": {"features": "trips", "options": 4, "dim": 6},
    "Roster": {"staff": 5},
    "AdaptiveAdversary": {"dim": 3},
    "Custom": {"make_problem": shop, "true_cost": [-1, -2, 1]},
    "DecisionLog": {"demonstrations": shopping_trips()},
    "Replay": {"path": DOCS.parent / "tests/envs/instance.json"},
    "ChoiceLog": {
        "table": DOCS.parent / "examples/commutes.csv",
        "case": "trip",
        "choice": "chosen",
        "features": ["minutes", "fare", "changes"],
    },
}

COLUMNS = {
    "Flights": ["departure", "duration", "stops", "price"],
    "MultipleChoice": ["is 0", "is 1", "is 2", "is 3", "minutes", "fare"],
    "ChoiceLog": PICTURED["ChoiceLog"]["features"],
}


def pages():
    """The text of the gallery, and of each environment's page, by its path."""
    written, gallery, overview = {}, [], ["| id | in a sentence |", "|---|---|"]
    for env_id in ENTRY_POINTS:
        name, manual = short_name(env_id), inspect.getdoc(env_class(env_id))
        summary, _, rest = manual.partition("\n\n")
        page, picture = f"environments/{name}.md", f"images/environments/{name}.png"
        gallery.append(f"[![{name}]({picture})]({page})")
        overview.append(f"| [`{env_id}`]({page}) | {summary} |")
        parts = [f"# {env_id}", NOTE, summary, f"![One round](../{picture})", rest]
        written[DOCS / page] = "\n\n".join(parts) + "\n"
    parts = [
        "# Environments",
        NOTE,
        "Each picture shows one round, with the expert's decision in orange and a learning agent's "
        'in blue. `render_mode="rgb_array"` draws such pictures.',
        "\n".join(gallery),
        "Give an id to `gymnasium.make`, with any of its arguments. "
        "[The protocol](protocol.md) defines the terms, and gives the action, reward and arguments "
        'that all share. "The paper" is [the one that this project began from](paper.md).',
        "\n".join(overview),
    ]
    return written | {DOCS / "environments.md": "\n\n".join(parts) + "\n"}


def short_name(env_id):
    return gym.spec(env_id).name


def picture(env_id):
    """An agent's first mistake after a few rounds. In three dimensions, also what is known."""
    name = short_name(env_id)
    env = gym.make(env_id, render_mode="rgb_array", **PICTURED.get(name, {}))
    # The trap is set for the greedy agent.
    player = "greedy-circumcenter" if name == "GreedyTrap" else "corectron"
    agent, (seen, _) = cio_gym.make_agent(player, env.unwrapped.task, 0), env.reset(seed=1)
    for played in range(1, env.unwrapped.task.horizon + 1):
        action = agent.act(seen)
        before, (seen, reward, *_, info) = seen, env.step(action)
        agent.update(before, action, reward, seen)
        sparse = "budget" in before and seen["expert_action"].sum() < 3
        if played >= (600 if name == "GreedyTrap" else 3) and not (info["match"] or sparse):
            break

    record, figure = env.unwrapped._rendered_rounds, Figure((3.3, 3.3), dpi=160)  # noqa: SLF001
    figure.suptitle(name, weight="bold")
    if name in ("GreedyTrap", "AdaptiveAdversary"):
        menu, knowledge = figure.subplots(2, height_ratios=[1, 3])
        draw_round(menu, record)
        draw_knowledge(knowledge, record)
        knowledge.get_legend().remove()
        figure.legend(*knowledge.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        menu.set(xlabel="", xticks=[])
    else:
        draw_round(axes := figure.subplots(), record)
        if name in COLUMNS:
            axes.set_xticks(range(len(COLUMNS[name])), COLUMNS[name], fontsize="small")
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi="figure")
    # A small palette halves the file.
    small = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(DOCS / f"images/environments/{name}.png", optimize=True)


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


if __name__ == "__main__":
    for folder in ("environments", "images/environments"):
        (DOCS / folder).mkdir(exist_ok=True)
    for path, text in pages().items():
        path.write_text(text, "utf-8")
    if sys.argv[1:] != ["text"]:
        with style():
            for env_id in ENTRY_POINTS:
                picture(env_id)
            greedy_trap(DOCS / "images/greedy-trap.png")
