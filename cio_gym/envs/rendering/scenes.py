"""Pictures of one round: its problem, with the expert's decision and the agent's on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from cio_gym._support.plotting import BLUE, ORANGE
from cio_gym._support.types import Array
from cio_gym.envs.rendering.history import History
from cio_gym.problems.forwarding import innermost

SIDES = {"expert": ORANGE, "agent": BLUE}
GREY = "0.85"

# Purple for a positive number, and green for a negative one.
SHADES = "PRGn_r"

# Past these sizes a number no longer fits in its cell, or a scene's marks collide.
MOST_COLUMNS, MOST_ROWS, MOST_BARS, MOST_SHIFTS, MOST_STATES = 7, 12, 60, 100, 16

# An MDP's moves that take less than this share of the time are left out.
RARE = 0.025


def draw_round(axes: Axes, history: History) -> None:
    """The scene that the environment names, or else the one that suits what its problem offers."""
    axes.grid(False)
    if not history.round:
        axes.text(0.5, 0.5, "no decision yet", ha="center", color="0.4")
        axes.set_axis_off()
        return
    SCENES.get(history.scene or "", _any_problem)(axes, history)
    for name, colour in SIDES.items():
        axes.plot([], [], color=colour, lw=5, label=name)
    legend(axes)


def legend(axes: Axes) -> None:
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, handlelength=1, columnspacing=0.9
    )


def _any_problem(axes: Axes, history: History) -> None:
    if (listed := history.problem.list_options()) is not None:
        _menu(axes, history, *listed)
    elif (market := _market(history)) is not None:
        _basket(axes, history, *market)
    else:
        _entries(axes, history)


def _entries(axes: Axes, history: History) -> None:
    few = len(history.agent) <= MOST_BARS
    used = np.flatnonzero((history.agent != 0) | (history.expert != 0) | few)
    for (decision, colour), shift in zip(_sides(history), (-0.2, 0.2), strict=True):
        axes.bar(np.arange(len(used)) + shift, decision[used], 0.4, color=colour)
    ticks = np.arange(0, len(used), 1 + len(used) // 11)
    axes.set_xticks(ticks, [str(entry) for entry in used[ticks]])
    axes.set_xlabel("entry of the decision")


def _menu(axes: Axes, history: History, options: Array, available: Array) -> None:
    """A row for each option, with each feature shaded on its own scale."""
    count, dim = options.shape
    shown = np.where(available[:, None] > 0, options, np.nan)
    _table(axes, shown)
    for (decision, colour), width in zip(_sides(history), (5, 2), strict=True):
        for row in np.flatnonzero(decision):
            axes.barh(row, dim, 0.8, -0.5, fill=False, edgecolor=colour, lw=width, clip_on=False)
    axes.set(xlabel="feature", ylabel="option", xlim=(-0.5, dim - 0.5), ylim=(count - 0.5, -0.5))
    _count_along(axes, "xy")


def _purchase(axes: Axes, history: History) -> None:
    product = np.append(history.arrays["features"], history.arrays["price"])
    _menu(axes, history, np.array([0 * product + 0.0, product]), np.ones(2))
    axes.set_yticks([0, 1], ["pass", "buy"], rotation=90, va="center")
    axes.set(xlabel="the product's features, and last its price", ylabel="")


def _market(history: History) -> tuple[Array, float] | None:
    """The prices and the budget, if all that limits a decision is what it spends."""
    few = len(history.agent) <= MOST_BARS
    polytope = innermost(history.problem).as_polytope() if few else None
    if polytope is None or polytope.rows.shape != (1, len(history.agent)):
        return None
    prices, budget = np.ones(1) @ polytope.rows, float(polytope.ceilings[0])
    shares = (polytope.low == 0).all() and (polytope.high == 1).all()
    spends = (prices > 0).all() and polytope.floors[0] <= 0 < budget < np.inf
    return (prices, budget) if shares and spends else None


def _basket(axes: Axes, history: History, prices: Array, budget: float) -> None:
    """Each good is as long as what is spent on it. A pale one is in both baskets alike."""
    differs = ~np.isclose(history.agent, history.expert)
    for row, (shares, colour) in enumerate([(np.ones(len(prices)), "0.6"), *_sides(history)]):
        goods = np.flatnonzero(shares)
        goods = goods[np.argsort(differs[goods] & (row > 0), kind="stable")]
        spent = (prices * shares)[goods]
        starts = spent.cumsum() - spent
        bars = axes.barh(row, spent, 0.6, starts, color=colour, edgecolor="white")
        for good, bar in zip(goods, bars, strict=True):
            bar.set_alpha(1 if row and differs[good] else 0.4)
            if bar.get_width() > len(str(good)) * prices.sum() / 25:
                ink = "white" if row == 2 and differs[good] else "black"
                axes.text(bar.get_center()[0], row, str(good), ha="center", va="center", color=ink)
    axes.plot([budget, budget], [0.5, 2.6], "k--", lw=1)
    axes.text(budget, 2.65, "budget", ha="center", va="top")
    axes.set_yticks([0, 1, 2], ["on offer", *SIDES], rotation=90, va="center")
    axes.set(xlabel="money spent, good by good", ylim=(2.9, -0.5))


def _route(axes: Axes, history: History) -> None:
    """The nodes of a square grid are numbered by row."""
    if (links := history.grid) is None:
        return _entries(axes, history)
    size = round((links.max() + 1) ** 0.5)
    segments = np.stack(np.divmod(links, size)[::-1], axis=2)
    axes.add_collection(LineCollection(list(segments), colors=GREY))
    for (decision, colour), width in zip(_sides(history), (9, 3.5), strict=True):
        route = list(segments[np.flatnonzero(decision)])
        axes.add_collection(LineCollection(route, colors=colour, lw=width, capstyle="round"))
    for name, corner, offset in (("start", 0, (-8, 9)), ("end", size - 1, (-8, -16))):
        axes.plot(corner, corner, "ko", ms=8, clip_on=False)
        axes.annotate(name, (corner, corner), offset, textcoords="offset points")
    axes.margins(0.1)
    axes.invert_yaxis()
    axes.set_aspect("equal")
    axes.set_axis_off()


def _queues(axes: Axes, history: History) -> None:
    _picks(axes, history, history.arrays["queues"])
    axes.set(xlabel="queue, marked if it is served", ylabel="jobs waiting")
    _count_along(axes, "y")


def _items(axes: Axes, history: History) -> None:
    assert history.cost is not None
    alone = np.eye(len(history.agent))
    _picks(axes, history, -np.array([*map(history.problem.features, alone)]) @ history.cost)
    axes.set(xlabel="item, marked if it is chosen", ylabel="hidden worth in this context")
    axes.set_yticks([0])


def _picks(axes: Axes, history: History, heights: Array) -> None:
    """A bar for each thing, under a mark for each side that picked it."""
    axes.bar(np.arange(len(heights)), heights, color="0.75")
    step = 0.1 * (np.ptp(np.append(heights, 0)) or 1)
    for level, (decision, colour) in enumerate(_sides(history)):
        picked = np.flatnonzero(decision)
        tops = heights[picked].clip(0) + (1.7 - level) * step
        axes.plot(picked, tops, "v", color=colour, ms=10)
    _count_along(axes, "x")


def _labels(axes: Axes, history: History) -> None:
    """A labeling is a path through the labels, above the tokens' own numbers."""
    tokens = history.arrays["tokens"]
    length, labels = len(tokens), len(history.agent) // len(tokens)
    top, bottom = -0.6, -0.6 - labels / 3
    extent = -0.5, length - 0.5, bottom, top
    axes.imshow(
        tokens.T, SHADES, vmin=-2, vmax=2, aspect="auto", extent=extent, interpolation="nearest"
    )
    axes.vlines(np.arange(length - 1) + 0.5, bottom, top, "white", lw=4)
    axes.plot(*np.indices((length, labels)).reshape(2, -1), "o", color=GREY)
    for (decision, colour), width in zip(_sides(history), (6, 2), strict=True):
        path = decision.reshape(length, labels).argmax(axis=1)
        axes.plot(path, "o-", color=colour, lw=width, ms=width + 5)
    ticks = range(0, labels, 1 + labels // MOST_ROWS)
    axes.set_yticks([(top + bottom) / 2, *ticks], ["token", *map(str, ticks)])
    axes.set(xlabel="place in the sequence", ylim=(bottom, labels - 0.6))
    axes.set_ylabel("label", labelpad=-12, y=0.65)
    _count_along(axes, "x")


def _states(axes: Axes, history: History) -> None:
    """An arrow is as wide as the share of time that is spent on its move."""
    transitions = history.arrays["transitions"]
    count = transitions.shape[1]
    if count > MOST_STATES:
        return _entries(axes, history)
    turns = 2 * np.pi * np.arange(count) / count
    places = np.column_stack([np.sin(turns), np.cos(turns)])
    for (occupancy, colour), bend in zip(_sides(history), (0.1, 0.28), strict=True):
        flows = (occupancy[:, None] * transitions).reshape(count, -1, count).sum(axis=1)
        for source, target in np.argwhere((flows > RARE) & ~np.eye(count, dtype=bool)):
            arrow = {"arrowstyle": "-|>", "color": colour, "lw": min(25 * flows[source, target], 6)}
            arrow |= {"connectionstyle": f"arc3,rad={bend}", "shrinkA": 11, "shrinkB": 13}
            axes.annotate("", places[target], places[source], arrowprops=arrow)
    for state, (x, y) in enumerate(places):
        ring = {"boxstyle": "circle", "facecolor": GREY, "lw": 0}
        axes.text(x, y, str(state), ha="center", va="center", bbox=ring)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    axes.set(xticks=[], yticks=[], xlabel="the commonest moves between states")
    axes.spines[:].set_visible(False)


def _roster(axes: Axes, history: History) -> None:
    """Each cell holds both sides' shifts, and is shaded where they differ."""
    staff, days = len(history.arrays["contract"]), len(history.arrays["need"])
    if staff * days > MOST_SHIFTS:
        return _entries(axes, history)
    plans = [plan.reshape(staff, days, -1).argmax(axis=2) for plan, _ in _sides(history)]
    axes.pcolormesh(plans[0] != plans[1], cmap="Greys", vmin=0, vmax=6, edgecolors=GREY, lw=0.5)
    for plan, colour, across in zip(plans, SIDES.values(), (0.3, 0.7), strict=True):
        for (person, day), shift in np.ndenumerate(plan):
            font: dict[str, Any] = {"color": colour, "weight": "bold", "ha": "center"}
            axes.text(day + across, person + 0.5, "ELN·"[shift], va="center", **font)
    names = ("Sat", "Sun", "Mon", "Tue", "Wed", "Thu", "Fri")
    axes.set_xticks(np.arange(days) + 0.5, [names[day % 7] for day in range(days)])
    axes.set(xlabel="Early, Late or Night shift", ylabel="person", yticks=[], ylim=(staff, 0))
    axes.spines[:].set_visible(False)


def _assets(axes: Axes, history: History) -> None:
    """The first term of a holding is its variance, and the others make up its return."""
    assert history.cost is not None
    terms = np.array([*map(history.problem.features, np.eye(len(history.agent)))])
    places = np.sqrt(terms[:, 0]), -terms[:, 1:] @ history.cost[1:]
    (expert, orange), (agent, blue) = _sides(history)
    axes.scatter(*places, 2000 * expert, orange, linewidths=0, clip_on=False)
    axes.scatter(
        *places, 2000 * agent.clip(0), "none", edgecolors=blue, linewidths=2, clip_on=False
    )
    axes.plot(*places, "k.", ms=4)
    axes.margins(0.18)
    axes.set(xticks=[], yticks=[], ylabel="its hidden return")
    axes.set_xlabel("an asset's risk; area is the share held")


def _sides(history: History) -> list[tuple[Array, str]]:
    return [(history.expert, ORANGE), (history.agent, BLUE)]


def _table(axes: Axes, values: Array) -> None:
    largest = np.nanmax(np.abs(values), axis=0)
    shades = values / np.where(largest > 0, largest, 1)
    axes.imshow(shades, SHADES, vmin=-3, vmax=3, aspect="auto", interpolation="nearest")
    axes.spines[:].set_visible(False)
    if len(values) <= MOST_ROWS and values.shape[1] <= MOST_COLUMNS:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            text = f"{value:.0f}" if 10 <= abs(value) < 1e4 else f"{value:.2g}"
            axes.text(column, row, text, ha="center", va="center", fontsize="small")


def _count_along(axes: Axes, which: str) -> None:
    for name in which:
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(integer=True))


# By the name that an environment gives as its `_scene`.
SCENES: dict[str, Callable[[Axes, History], None]] = {
    "assets": _assets,
    "items": _items,
    "labels": _labels,
    "purchase": _purchase,
    "queues": _queues,
    "roster": _roster,
    "route": _route,
    "states": _states,
}
