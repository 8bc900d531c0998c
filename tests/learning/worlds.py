"""Models crossed with planners whose true weights are known. Only public names are used."""

import contextlib
import copy
import zlib

import numpy as np
import pulp

from cio_gym import Learner
from cio_gym.problems import Menu, PulpProblem
from tests.learning import planning

MENU_WEIGHTS = {"price": 1.0, "delay": 40.0, "risk": 0.005, "carbon": 2.0}
CONTROL_WEIGHTS = dict(zip("abcde", planning.CONTROL_WEIGHTS, strict=True))
DISPATCH_WEIGHTS = {"km": 1.0, "late": 12.0, "overtime": 8.0, "vans": 25.0, "strangers": 6.0}


def dispatch(seed, jobs=7, vans=3):
    """Give each job to a van. A driver may be late for it, or not know the customer."""
    rng, model, total = np.random.default_rng(seed), pulp.LpProblem("dispatch"), pulp.lpSum
    new, keys = model.add_variable, list(np.ndindex(jobs, vans))
    given = {key: new("x_{}_{}".format(*key), cat="Binary") for key in keys}
    used = [new(f"used_{van}", cat="Binary") for van in range(vans)]
    over = [new(f"over_{van}", 0, 40) for van in range(vans)]
    model.hours = hours = rng.uniform(1, 4, jobs).tolist()
    for job in range(jobs):
        model += total(given[job, van] for van in range(vans)) == 1
    for van in range(vans):
        model += total(hours[job] * given[job, van] for job in range(jobs)) <= 7 + over[van]
    for (_, van), x in given.items():
        model += x <= used[van]
    km, late, strange = (
        pulp.lpDot(amounts.tolist(), [*given.values()])
        for amounts in (
            rng.uniform(5, 45, len(keys)),
            rng.exponential(1.5, len(keys)) * (rng.random(len(keys)) < 0.5),
            1.0 * (rng.random(len(keys)) < 0.5),
        )
    )
    terms = km, late, total(over), total(used), strange
    return model, dict(zip(DISPATCH_WEIGHTS, terms, strict=True))


class Dispatch(PulpProblem):
    """It is solved by trying all 2,187 ways, which is far quicker than HiGHS."""

    GIVEN = np.eye(3)[[*np.ndindex(*[3] * 7)]]

    def __init__(self, model, terms):
        super().__init__(model, terms)
        over = np.maximum(model.hours @ self.GIVEN - 7, 0)
        values = {"x": self.GIVEN, "used": self.GIVEN.max(axis=1), "over": over}
        parts = (name.split("_") for name in self.variables)
        self.points = np.transpose([values[kind][:, *map(int, at)] for kind, *at in parts])
        self.totals = self.points @ self.as_polytope().slopes

    def solve(self, cost):
        return self.points[(self.totals @ cost).argmin()].copy()


class World:
    """One planner's weights, and days without end. `whim` is how far a careless one errs."""

    weights, bounds, solves = None, None, 20

    def __init__(self, seed):
        self.rng = np.random.default_rng(zlib.crc32(f"{type(self).__name__} {seed}".encode()))
        self.names, self.truth = list(self.weights), self.other_weights(0.4)

    def other_weights(self, spread):
        factors = self.rng.lognormal(0, spread * (np.arange(len(self.weights)) > 0))
        return factors * [*self.weights.values()]

    def learner(self, **arguments):
        known, seed = {self.names[0]: self.truth[0]}, int(self.rng.integers(2**32))
        usual = {"known": known, "bounds": self.bounds, "solves": self.solves, "seed": seed}
        return Learner(self.names, **usual | arguments)

    def day(self):
        return self.problem(int(self.rng.integers(2**32)))

    def exact(self, day):
        return day.solve(self.truth)

    def history(self, planner, count):
        days = [self.day() for _ in range(count)]
        return [(day, getattr(self, planner)(day)) for day in days]

    def excess(self, cost, days):
        """By how many percent the plans for `cost` cost too much, over all these days."""
        ours, best = (
            np.array([day.features(day.solve(w)) @ self.truth for day in days])
            for w in (cost, self.truth)
        )
        return 100 * (ours - best).sum() / np.abs(best).sum()


class Menus(World):
    weights = MENU_WEIGHTS

    def problem(self, seed):
        return Menu(np.random.default_rng(seed).lognormal(size=(20, 4)) * [1, 0.1, 100, 1])

    def careless(self, day, whim=1.0):
        return np.eye(20)[(day.options @ self.truth - whim * self.rng.gumbel(size=20)).argmin()]

    def random(self, day):
        return np.eye(20)[self.rng.integers(20)]

    def editing(self, day, shown, whim=0.0):
        """Looks at the option that was shown, and at half of the others."""
        seen = np.maximum(shown, self.rng.random(20) < 0.5)
        return self.careless(Menu(day.options + 1e9 * (1 - seen[:, None])), whim)

    def spoiled(self, day, decision):
        return np.eye(20)[(day.options @ self.truth).argmax()]


class Program(World):
    """The planner decides the variables called `x_...`, and the others follow."""

    kind = PulpProblem

    def problem(self, seed):
        day = self.kind(*self.make(seed))
        day.seed = seed
        return day

    def careless(self, day, whim=1.0, shown=None):
        model, terms = self.make(day.seed)
        judged = [x for x in model.variables() if x.name.startswith("x_")]
        if shown is not None:  # One to three edits, each of which changes two variables.
            was = day.label_decision(shown)
            changes = (1 - x if was[x.name] else x for x in judged)
            model += pulp.lpSum(changes) <= 2 * int(self.rng.integers(1, 4))
        whims = pulp.lpDot(self.rng.normal(size=len(judged)).tolist(), judged)
        theirs = (self.kind if shown is None else PulpProblem)(model, [*terms.values(), whims])
        return day.decision(theirs.label_decision(theirs.solve([*self.truth, whim * self.whim])))

    def random(self, day):
        return self.careless(day, 1000.0)

    def editing(self, day, shown, whim=0.0):
        return self.careless(day, whim, shown)

    def spoiled(self, day, decision):
        """One number is mistyped, or all are in another unit."""
        if self.rng.random() < 0.25:
            return 100 * decision
        return np.where(
            np.arange(len(decision)) == self.rng.integers(len(decision)), 9999, decision
        )


class Dispatches(Program):
    weights, make, kind, whim = DISPATCH_WEIGHTS, staticmethod(dispatch), Dispatch, 8.0

    def editing(self, day, shown, whim=0.0):
        """One to three times, moves any one job whose move seems to lower the cost."""
        jobs = np.char.startswith(day.variables, "x_")
        whims = whim * self.whim * self.rng.normal(size=jobs.sum())
        costs = day.totals @ self.truth + day.points[:, jobs] @ whims
        at = np.abs(day.points - shown).sum(axis=1).argmin()
        for _ in range(self.rng.integers(1, 4)):
            near = np.abs(day.points - day.points[at])[:, jobs].sum(axis=1) == 2
            at = self.rng.choice([*np.flatnonzero(near & (costs < costs[at]))] or [at])
        return day.points[at].copy()


class Rosters(Program):
    weights, make, whim = planning.ROSTER_WEIGHTS, staticmethod(planning.roster), 70.0


class Diets(Program):
    weights, make, whim = planning.DIET_WEIGHTS, staticmethod(planning.diet), 2.0

    def editing(self, day, shown, whim=0.0):
        """Goes part of the way to the best plan."""
        return shown + self.rng.uniform(0.3, 1) * (self.careless(day, whim) - shown)


class Controllers(World):
    weights, problem, solves = CONTROL_WEIGHTS, planning.Controller, 50
    editing, spoiled = Diets.editing, Program.spoiled

    def careless(self, day, whim=1.0):
        best = self.exact(day)
        return best + 0.1 * whim * np.sqrt((best**2).mean()) * self.rng.normal(size=len(best))

    def random(self, day):
        return self.exact(self.day())


WORLDS = {kind.__name__.lower(): kind for kind in (Menus, Dispatches, Rosters, Diets, Controllers)}


def edited(world, count, whim=0.0, unread=0.0, **arguments):
    """A learner whose plans the planner edits, or with the chance `unread` accepts as they are."""
    learner = world.learner(**arguments)
    for _ in range(count):
        plan = learner.recommend(day := world.day())
        read = world.rng.random() >= unread
        decision = world.editing(day, plan.decision, whim) if read else plan.decision
        learner.observe(day, decision, shown=plan)
    return learner


PLANNERS = ("exact", "careless", "random", "changing", "editing")
MISHAPS = ("none", "spoiled records", "failing solver")


def failing(day, rng):
    """Half of its solves raise an error or give an infeasible answer."""
    solve, flaky = day.solve, copy.copy(day)

    def sometimes(cost):
        if (luck := rng.random()) < 0.25:
            raise RuntimeError("no licence")
        return solve(cost)[1:] if luck < 0.5 else solve(cost)

    flaky.solve = sometimes
    return flaky


def trial(world, planner, mishap, new_days):
    """Whether the plans are near the best after 30 days of it, and whether there is a warning."""
    learner, own = world.learner(), []
    for number in range(-30 if planner == "changing" else 0, 30):
        if planner == "changing" and number == 0:
            world.truth = world.other_weights(1.0)
        day = world.day()
        shown = learner.recommend(day).decision if planner == "editing" else None
        decide = getattr(world, "exact" if planner == "changing" else planner)
        decision = decide(day) if shown is None else decide(day, shown)
        own.append([day.features(x) @ world.truth for x in (decision, world.exact(day))])
        if mishap == "spoiled records" and world.rng.random() < 0.1:
            decision = world.spoiled(day, decision)
        if mishap == "failing solver":
            day = failing(day, world.rng)
        with contextlib.suppress(ValueError):  # The day is refused, which its user sees.
            learner.observe(day, decision, shown=shown)
    theirs, best = np.transpose(own)
    allowed = 100 * (theirs - best).sum() / np.abs(best).sum() * (planner != "random")
    return world.excess(learner.cost, new_days) <= max(allowed, 1), bool(learner.warnings)
