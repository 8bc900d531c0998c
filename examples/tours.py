"""Learn how a company's planners build delivery tours, with PyVRP as the solver.

Usage: tours.py FOLDER [PICTURE]

It needs the extra `pyvrp`, and the tours of Mandi, Canoy, Bucarey and Guns (CP 2021).
Write their arrays as four CSV files in the folder, with stop 0 as the depot:

    days.csv       day, weekday, vehicles
    stops.csv      day, stop, demand
    arcs.csv       day, from, to: the arcs that the planners chose
    distances.csv  from, to, distance

An arc is a drive from one stop to the next. It has four terms: its length, and how rarely the
planners chose it on all earlier days, on this weekday, and recently.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyvrp
from matplotlib.figure import Figure

import cio_gym
from cio_gym.problems import Problem

TERMS = ("length", "rare", "rare on this weekday", "rare of late")
PAST, LEARNED_FROM = 150, 30  # The later days are the test.
ITERATIONS = 20


class Tours(Problem):
    """One day's deliveries. A decision has a 1 for each arc driven, and place 0 is the depot."""

    exact = False

    def __init__(self, arcs, demands, vehicles):
        """`arcs` holds what each arc adds to each term, by name."""
        self.names, self.arcs, self.dim = tuple(arcs), np.stack([*arcs.values()]), len(arcs)
        self.places, self.demands, self.vehicles = [0, *demands.index], demands, vehicles

    def solve(self, cost):
        costs = np.tensordot(cost, self.arcs, 1)[np.ix_(self.places, self.places)]
        costs = (1e4 * costs / costs.max()).round().astype(int)
        costs[1:, 1:] += 20_000  # Leaving the depot is then cheap, so every vehicle is used.
        np.fill_diagonal(costs, 0)
        # The planners seldom keep the stated capacity, so it is loosened.
        capacity = max(1.5 * self.demands.sum() / self.vehicles, self.demands.max())
        data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0) for _ in self.places],
            [pyvrp.Client(at, [int(load)]) for at, load in enumerate(self.demands, 1)],
            [pyvrp.Depot(0)],
            [pyvrp.VehicleType(self.vehicles, [int(np.ceil(capacity))])],
            [costs],
            [0 * costs],
        )
        driven = np.zeros(self.arcs.shape[1:])
        for route in pyvrp.solve(data, pyvrp.stop.MaxIterations(ITERATIONS)).best.routes():
            stops = [0, *(self.places[1 + stop.idx] for stop in route if stop.is_client()), 0]
            driven[stops[:-1], stops[1:]] = 1
        return driven.ravel()

    def features(self, decision):
        return self.arcs.reshape(self.dim, -1) @ decision

    def contains(self, decision):
        driven, stops = np.reshape(decision, self.arcs.shape[1:]), self.places[1:]
        return all((driven.sum(axis)[stops] == 1).all() for axis in (0, 1))


class Company:
    def __init__(self, folder):
        tables = (
            pd.read_csv(Path(folder, f"{name}.csv"))
            for name in ("days", "stops", "arcs", "distances")
        )
        self.days, self.stops, arcs, distances = tables
        places = distances["from"].max() + 1
        self.lengths = np.zeros((places, places))
        self.lengths[distances["from"], distances["to"]] = distances.distance
        self.driven = np.zeros((len(self.days), places, places))
        self.driven[arcs.day, arcs["from"], arcs.to] = 1

    def terms(self, day, until=None):
        """Only the days before this one count, or those before `until`."""
        past = np.arange(until or day)
        weekday = self.days.weekday[past].to_numpy() == self.days.weekday[day]
        ways_to_count = np.ones(len(past)), 1.0 * weekday, 0.9 ** past[::-1]
        rarities = [rarity(np.tensordot(w, self.driven[past], 1)) for w in ways_to_count]
        return dict(zip(TERMS, [self.lengths, *rarities], strict=True))

    def problem(self, day, terms=None):
        stops = self.stops.query("day == @day and stop > 0").groupby("stop").demand.sum()
        return Tours(terms or self.terms(day), stops, int(self.days.vehicles[day]))

    def missed(self, plans):
        """The share of the planners' arcs in the test that a plan for each day does not drive."""
        theirs = self.driven[PAST:].reshape(len(plans), -1)
        return 1 - (theirs * plans).sum() / theirs.sum()


def rarity(counts):
    """Minus the logarithm of each arc's share among those that leave its place."""
    return -np.log((counts + 0.01) / (counts + 0.01).sum(axis=1, keepdims=True))


def learn(company):
    days = range(PAST - LEARNED_FROM, PAST)
    history = [(company.problem(day), company.driven[day].ravel()) for day in days]
    return cio_gym.Learner(TERMS, known={"length": 1}, seed=0).fit(history)


def plan_day_by_day(company, learner):
    plans = []
    for day in range(PAST, len(company.days)):
        problem = company.problem(day)
        plans.append(learner.recommend(problem).decision)
        learner.observe(problem, company.driven[day].ravel())
    return plans


def draw(company, day, plans):
    """The data has no map, so this is a sketch: far places are drawn nearer than they are."""
    places = company.problem(day).places
    roots = np.sqrt(company.lengths + company.lengths.T)[np.ix_(places, places)]
    centred = np.eye(len(places)) - 1 / len(places)
    values, vectors = np.linalg.eigh(-centred @ roots**2 @ centred)
    points = vectors[:, -2:] * np.sqrt(values[-2:])
    points = (points - points[0]) / points.std(axis=0)
    reach = np.linalg.norm(points, axis=1)
    points[1:] *= ((3 + reach.argsort().argsort())[1:] / reach[1:])[:, None]
    theirs, figure = company.driven[day].ravel(), Figure((10, 3.6), layout="constrained")
    for axes, (title, plan) in zip(figure.subplots(1, len(plans)), plans.items(), strict=True):
        for arcs, colour in ((plan * (1 - theirs), "#D55E00"), (plan * theirs, "#0072B2")):
            for ends in np.argwhere(arcs.reshape(company.lengths.shape)[np.ix_(places, places)]):
                axes.plot(*points[ends].T, color=colour, linewidth=1.2)
        axes.plot(*points.T, "k.", markersize=4)
        axes.plot(*points[0], "ks")
        axes.set(title=f"{title}\n{plan @ theirs:.0f} of {theirs.sum():.0f} arcs")
        axes.set_axis_off()
    return figure


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    company = Company(sys.argv[1])
    learner = learn(company)
    shortest = [company.problem(day).solve([1, 0, 0, 0]) for day in range(PAST, len(company.days))]
    plans = {"the shortest tours": shortest, "the learner": plan_day_by_day(company, learner)}
    print(learner.weights.round(2))
    for name, planned in plans.items():
        print(f"{name}: {company.missed(planned):.1%} of the planners' arcs are missed")
    if sys.argv[2:]:
        first = {"the planners": company.driven[PAST].ravel()}
        draw(company, PAST, first | {name: plans[name][0] for name in plans}).savefig(sys.argv[2])
