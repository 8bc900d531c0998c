import copy
import json
import pickle
import runpy
import warnings

import numpy as np
import pulp
import pytest

from cio_gym import Learner
from cio_gym.geometry import angle
from cio_gym.problems import CvxpyProblem, Menu, Problem, PulpProblem
from tests.envs.cases import small
from tests.learning import planning
from tests.learning.planning import DIET_WEIGHTS, ROSTER_WEIGHTS, diet, excess, noisy, planned
from tests.support import ROOT, play

TRUE = np.array([*DIET_WEIGHTS.values()])


def diets(count, whim=0.0, first=0):
    return [planned(diet, DIET_WEIGHTS, seed, whim) for seed in range(first, first + count)]


def new_diets():
    return [PulpProblem(*diet(seed)) for seed in range(900, 915)]


def dieter(**arguments):
    return Learner(DIET_WEIGHTS, **{"known": {"price": 1}, "solves": 12, "seed": 0} | arguments)


def small_roster(seed):
    return planning.roster(seed, staff=4, days=3)


class Heuristic(Problem):
    """Picks one of the two best of many options, and counts its solves."""

    exact, dim = False, 3

    def __init__(self, seed, units=(1, 1, 1)):
        self.rows = np.random.default_rng(seed).lognormal(size=(40, 3)) * units
        self.costs = []

    def solve(self, cost):
        self.costs.append(cost)
        return np.eye(40)[(self.rows @ cost).argsort()[int(len(self.costs) % 5 == 0)]]

    def features(self, decision):
        return decision @ self.rows

    def contains(self, decision):
        return sorted(decision) == [0] * 39 + [1]


def picks(count, weights=(1, 3, 0.5), first=0, units=(1, 1, 1)):
    problems = [Heuristic(seed, units) for seed in range(first, first + count)]
    return [(each, np.eye(40)[(each.rows / units @ weights).argmin()]) for each in problems]


def picker(**arguments):
    return Learner(list("abc"), **{"known": {"a": 1}, "solves": 8, "seed": 0} | arguments)


def test_an_exact_planners_weights_are_found_and_lie_in_narrow_ranges():
    learner = dieter().fit(diets(20))
    weights = learner.weights
    assert weights.index.tolist() == [*DIET_WEIGHTS]
    assert weights.loc["price"].tolist() == [1, 1, 1, "known"]
    np.testing.assert_array_equal(weights.weight, learner.cost)
    assert ((weights.low <= TRUE) & (weights.high >= TRUE) & (weights.high < 3 * weights.low)).all()
    assert excess(learner, new_diets(), DIET_WEIGHTS) < 2e-4
    assert learner.days.share.max() < 1e-3


@pytest.mark.slow
def test_it_plans_better_than_a_planner_who_errs_and_says_how_much_that_one_does():
    history = diets(25, whim=1.5)
    learner = dieter().fit(history)
    totals = [[p.features(x) @ TRUE for x in (p.decision(y), p.solve(TRUE))] for p, y in history]
    theirs = np.mean([own / best - 1 for own, best in totals])
    assert excess(learner, new_diets(), DIET_WEIGHTS) < theirs / 4
    assert learner.days.share.mean() == pytest.approx(theirs, rel=0.4)


def test_a_term_that_is_never_incurred_has_a_one_sided_range_and_does_not_take_all_the_weight():
    history = picks(30)
    for problem, decision in history:  # Stairs, which nobody takes.
        problem.rows[:, 2] = (problem.rows[:, 2] > 1) * (1 - decision)
        decision[:] = np.eye(40)[(problem.rows @ [1, 3, 1e3]).argmin()]
    stairs = picker(solves=15).fit(history).weights
    assert 0 < stairs.low["c"] < stairs.weight["c"] < stairs.high["c"] == np.inf
    assert "never traded off" in stairs.note["c"]
    assert stairs.low["b"] <= 3 <= stairs.high["b"] < 2 * stairs.low["b"]


def test_a_term_that_never_varies_is_said_to_be_unknown_and_keeps_its_start():
    history = picks(15, (1, 3, 0))
    for problem, _ in history:
        problem.rows[:, 2] = 7
    row = picker(start=[1, 3, 20]).fit(history).weights.loc["c"]
    assert (row.low, row.high, row.note) == (0, np.inf, "the decisions do not show it")
    assert row.weight == pytest.approx(20, rel=0.2)


def test_a_wild_day_is_named_and_hardly_moves_the_weights():
    history = diets(15)
    history[6] = history[6][0], np.full(20, 4.0)
    learner = dieter().fit(history)
    assert learner.days.index[learner.days.outlier].tolist() == [6]
    assert "outliers are [6]" in repr(learner)
    assert excess(learner, new_diets(), DIET_WEIGHTS) < 1e-3


@pytest.mark.parametrize("solves", [1, 2, 9])
def test_no_decision_costs_more_solves_than_allowed_and_none_leaves_the_bounds(solves):
    history, learner = picks(12), picker(solves=solves, bounds={"b": (2, 2.5)})
    learner.fit(history[:6])
    for problem, decision in history[6:]:
        learner.observe(problem, decision)
    assert max(len(problem.costs) for problem, _ in history) == solves
    tried = np.vstack([learner.cost, *(problem.costs for problem, _ in history)])
    assert ((tried >= [1, 2, 0]) & (tried <= [1, 2.5, np.inf])).all()


def test_the_units_of_the_terms_change_nothing_but_the_units_of_the_weights():
    units = np.array([1, 2.0**30, 2.0**-20])
    plain, other = picker().fit(picks(20)), picker().fit(picks(20, units=units))
    np.testing.assert_allclose(other.cost * units, plain.cost, rtol=1e-3)
    np.testing.assert_allclose(other.weights.low * units, plain.weights.low, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weights", "arguments"),
    [
        ((1, 3, 0.5), {"known": None}),
        ((1, 3, 0.5), {"known": {"a": 1, "c": 0.5}}),
        ((1, 3, 0), {"known": {"a": 1, "c": 0}}),
        ((-1, 3, 0.5), {"known": {"a": -1}}),
        ((1, -0.3, 0.5), {"bounds": {"b": (None, 0)}}),
        ((1, -0.3, 0.5), {"bounds": {"b": (-5, 5)}}),
        ((1, -0.3, 0.5), {"known": None, "bounds": dict.fromkeys("abc", (None, None))}),
        ((1, 3, 0.5), {"start": {"b": 300, "c": 0}}),
    ],
)
@pytest.mark.parametrize("live", [False, True])
def test_weights_of_any_sign_are_learned_with_or_without_a_unit(weights, arguments, live):
    learner = picker(**arguments)
    for block in np.array_split(np.arange(40), 40 if live else 1):
        learner.fit(picks(len(block), weights, block[0]))
    new = picks(100, weights, 500)
    assert np.mean([(p.rows @ learner.cost).argmin() == x.argmax() for p, x in new]) >= 0.88
    assert ((learner.weights.low <= learner.cost) & (learner.cost <= learner.weights.high)).all()
    if learner.weights.note.ne("known").all():
        assert np.abs(learner.cost).sum() == pytest.approx(1)


CONVEX = [
    (planning.Portfolio, planning.PORTFOLIO_WEIGHTS, dict.fromkeys("bcde", (None, None))),
    (planning.LongOnly, planning.PORTFOLIO_WEIGHTS, dict.fromkeys("bcde", (None, None))),
    (planning.Controller, planning.CONTROL_WEIGHTS, None),
]


@pytest.mark.parametrize(("kind", "weights", "bounds"), CONVEX)
@pytest.mark.parametrize("known", [None, {"a": 1}])
def test_exact_decisions_of_a_convex_problem_give_its_weights(kind, weights, bounds, known):
    batch, live = (
        Learner(list("abcde"), known=known, bounds=bounds, solves=50, seed=0) for _ in "12"
    )
    batch.fit(history := list(noisy(kind, weights, range(10), 0)))
    for problem, decision in history:
        live.observe(problem, decision)
    assert np.degrees([angle(each.cost, weights) for each in (batch, live)]).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "weights", "bounds"), CONVEX)
def test_noise_in_a_convex_problems_decisions_is_averaged_away(kind, weights, bounds):
    learner = Learner(list("abcde"), known={"a": weights[0]}, bounds=bounds, solves=50, seed=0)
    learner.fit(noisy(kind, weights, range(20), 0.05))
    new = noisy(kind, weights, range(100, 120), 0)
    errors = [np.linalg.norm(p.solve(learner.cost) - x) / np.linalg.norm(x) for p, x in new]
    assert np.mean(errors) < 0.015
    assert (learner.weights.high - learner.weights.low).max() < 0.4


def test_terms_are_matched_by_name_and_a_model_with_others_is_refused():
    history, turned = diets(5), []
    for seed, (_, record) in enumerate(history):
        model, terms = diet(seed)
        turned.append((PulpProblem(model, dict(reversed(terms.items()))), record))
    learner = dieter().fit(history)
    np.testing.assert_allclose(dieter().fit(turned).cost, learner.cost, rtol=1e-3)
    before = pickle.dumps(learner)
    terms["sugar"] = terms.pop("salt")
    for other, cause in [
        (PulpProblem(model, terms), "sugar.*lacks.*salt"),
        (Heuristic(0), "3 terms"),
    ]:
        for call in (learner.recommend, lambda day: learner.fit([*history, (day, record)])):
            with pytest.raises(ValueError, match=cause):
                call(other)
    assert pickle.dumps(learner) == before


def test_a_plan_has_its_values_and_terms_and_compares_itself_in_the_known_unit():
    ((problem, record),) = diets(1, whim=2)
    learner = dieter(start=DIET_WEIGHTS)
    before, plan = pickle.dumps(learner), learner.recommend(problem)
    assert pickle.dumps(learner) == before
    np.testing.assert_array_equal(plan.decision, problem.solve(TRUE))
    np.testing.assert_array_equal(problem.decision(plan.values), plan.decision)
    assert plan.terms == dict(zip(DIET_WEIGHTS, problem.features(plan.decision), strict=True))
    learner.observe(problem, record)
    lost = (problem.features(problem.decision(record)) - problem.features(plan.decision)) * TRUE
    np.testing.assert_allclose(plan.compare(record).cost, lost)
    assert lost.sum() > 0


@pytest.mark.slow
def test_records_of_shifts_alone_teach_as_whole_ones_do():
    history = [planned(small_roster, ROSTER_WEIGHTS, seed, 0) for seed in range(10)]
    shifts = [(p, {k: x for k, x in y.items() if k.startswith("x_")}) for p, y in history]
    worked = [(problem, {k: x for k, x in record.items() if x}) for problem, record in shifts]
    new = [PulpProblem(*small_roster(seed)) for seed in range(50, 60)]
    slacks = ["under_*", "over_*", "ot_*", "nd_*"]
    for records, unlisted in [(shifts, None), (worked, slacks)]:
        learner = Learner(ROSTER_WEIGHTS, known={"wages": 1}, seed=0).fit(
            records, unlisted=unlisted
        )
        assert excess(learner, new, ROSTER_WEIGHTS) < 0.005
        assert learner.days.note.str.contains("solving for").all()


@pytest.mark.slow
def test_a_partial_record_is_completed_again_as_the_weights_change():
    halves = [(p, {k: x for k, x in y.items() if int(k[2:]) < 12}) for p, y in diets(25)]
    learner = dieter(solves=24, start=TRUE * [1, 20, 0.05, 1, 10]).fit(halves, unlisted="free")
    assert excess(learner, new_diets(), DIET_WEIGHTS) < 0.003


def depots(seed):
    """Open some of four depots for five shops. No planner leaves a shop unserved."""
    rng, model = np.random.default_rng(seed), pulp.LpProblem("depots")
    opened = [model.add_variable(f"open_{at}", cat="Binary") for at in range(4)]
    lost = [model.add_variable(f"lost_{shop}", 0, 9) for shop in range(5)]
    sent = {key: model.add_variable("x_{}_{}".format(*key), 0) for key in np.ndindex(4, 5)}
    for shop in range(5):
        model += pulp.lpSum(sent[at, shop] for at in range(4)) + lost[shop] == rng.uniform(1, 2)
    for (at, _), amount in sent.items():
        model += amount <= 2 * opened[at]
    distance = pulp.lpDot(rng.uniform(1, 30, 20).tolist(), [*sent.values()])
    return PulpProblem(
        model, {"km": distance, "open": pulp.lpSum(opened), "lost": pulp.lpSum(lost)}
    )


DEPOT_WEIGHTS = {"km": 1.0, "open": 15.0, "lost": 500.0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kept", "known", "unlisted"),
    [("open", "km", "free"), (("open", "x"), "km", ["lost_*"]), ("", "lost", None)],
    ids=["a completion must not confirm itself", "rounded", "the penalty is the known weight"],
)
def test_a_penalty_that_is_never_paid_stays_high_enough(kept, known, unlisted):
    history = []
    for problem in map(depots, range(10)):
        values = problem.label_decision(problem.solve([*DEPOT_WEIGHTS.values()]))
        digits = 2 if unlisted == ["lost_*"] else 15
        history.append(
            (problem, {k: round(x, digits) for k, x in values.items() if k.startswith(kept)})
        )
    learner = Learner(DEPOT_WEIGHTS, known={known: DEPOT_WEIGHTS[known]}, seed=0)
    learner.fit(history, unlisted=unlisted)
    assert excess(learner, map(depots, range(50, 60)), DEPOT_WEIGHTS) < 0.01
    assert "never traded off" in learner.weights.note["lost"]


def test_one_unclear_record_is_a_bad_day_but_many_need_an_answer():
    history = diets(8)
    unclear = [(problem, {}) for problem, _ in history]
    with pytest.warns(UserWarning, match="day 8"):
        assert len(dieter().fit([*history, unclear[0]]).days) == 8
    with pytest.raises(ValueError, match=r"day 8: .*unlisted"):
        dieter().fit([*history, *unclear])


class Broken(Heuristic):
    def solve(self, cost):
        raise RuntimeError("no licence")


def test_one_bad_day_stops_nothing():
    history = picks(20)
    history[3] = history[3][0], np.full(40, np.nan)
    history[5] = Broken(0), history[5][1]
    history[7] = history[7][0], history[7][1] / 2
    with pytest.warns(UserWarning, match="day 3: .*NaN.*day 5: .*no licence"):
        learner = picker().fit(history)
    assert learner.days.index.tolist() == [day for day in range(20) if day not in (3, 5)]
    assert "not a feasible decision" in learner.days.note[7]
    assert learner.weights.low["b"] <= 3 <= learner.weights.high["b"]

    before = pickle.dumps(learner)
    for day, cause in [(3, "NaN"), (5, "no licence")]:
        with pytest.raises(ValueError, match=cause):
            learner.observe(*history[day])
    assert pickle.dumps(learner) == before
    with pytest.raises(ValueError, match="no day of the history could be used"):
        learner.fit(history[3:4])


def test_an_interrupted_fit_keeps_the_days_that_it_finished_and_resumes_after_them(tmp_path):
    class Interrupted(Heuristic):
        def solve(self, cost):
            if len(self.costs) == 5:
                raise KeyboardInterrupt
            return super().solve(cost)

    history, learner = picks(30), picker()
    history[9] = Interrupted(9), history[9][1]
    with pytest.raises(KeyboardInterrupt):
        learner.fit(history)
    learner.save(tmp_path / "state.json")
    resumed = Learner.load(tmp_path / "state.json")
    assert resumed.days.index.tolist() == [*range(9)]
    assert [len(problem.costs) for problem, _ in history] == [8] * 9 + [5] + [0] * 20
    resumed.fit(picks(30)[9:])
    assert resumed.days.index.tolist() == [*range(30)]
    assert np.degrees(angle(resumed.cost, np.array([1, 3, 0.5]))) < 8


def test_it_remembers_a_bounded_number_of_days_and_follows_a_planner_who_changes():
    learner = picker(memory=25).fit(picks(40, (1, 0.2, 4)))
    for pair in picks(30, first=40):
        learner.observe(*pair)
    assert learner.days.index.tolist() == [*range(45, 70)]
    assert learner.weights.low["b"] <= 3 <= learner.weights.high["b"] < 10


@pytest.mark.parametrize("convex", [False, True])
def test_a_saved_learner_goes_on_exactly(convex, tmp_path):
    if convex:
        history = list(noisy(planning.Controller, planning.CONTROL_WEIGHTS, range(8), 0.05))
        learner = Learner(['a "b"', "é", "=c", "d", "e"], start=[3, 1, 1, 1, 1])
    else:
        history, learner = (
            diets(8, 0.5),
            dieter(seed=None, bounds={"salt": (1, 50)}, start=TRUE * 3),
        )
    for count in (0, 4):
        learner.fit(history[:count]).save(path := tmp_path / "state.json")
        twins = Learner.load(path), copy.deepcopy(learner)
        for twin in twins:
            twin.observe(*history[4])
            twin.fit(history[5:])
        assert twins[0].weights.equals(twins[1].weights)
        assert twins[0].days.equals(twins[1].days)
    assert json.loads(path.read_text())["format"] == 2


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "[]", "not a saved learner"),
        (lambda text: text.replace('"format": 2', '"format": 3'), "format 3"),
        (lambda text: text.replace('"rivals"', '"others"', 1), "no 'rivals'"),
        (lambda text: text.replace('"cost": [1.0', '"cost": [NaN'), "finite"),
        (lambda text: text.replace('"rivals": [[', '"rivals": [[1', 1), "changed|damaged"),
    ],
)
def test_a_damaged_file_is_named_and_left_alone(damage, cause, tmp_path):
    picker().fit(picks(3)).save(path := tmp_path / "state.json")
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(ValueError, match=cause):
        Learner.load(path)
    assert path.read_text() == damaged


def test_a_file_that_another_program_laid_out_anew_still_loads(tmp_path):
    (learner := picker().fit(picks(3))).save(path := tmp_path / "state.json")
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True)
    path.write_text(text.replace("1.0,", "1,"), "utf-16")
    assert Learner.load(path).weights.equals(learner.weights)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"terms": "abc"}, "list of two or more"),
        ({"terms": ["a", "a"]}, "must differ"),
        ({"known": {"z": 1}}, "known names 'z'"),
        ({"known": {"a": np.nan}}, "finite"),
        ({"known": {"a": 0, "b": 0}}, "fixed at zero"),
        ({"bounds": {"b": (1, 2)}}, "need a unit"),
        ({"bounds": {"b": (2, 1)}}, "wrong way"),
        ({"bounds": {"b": 3}}, "pair"),
        ({"known": {"a": 1}, "bounds": {"a": (2, 3)}}, "outside its bounds"),
        ({"start": [1, -1]}, "against its bounds"),
        ({"start": [0, 0]}, "must not be zero"),
        ({"solves": 0}, "solves"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Learner(**{"terms": ["a", "b"]} | arguments)


@pytest.mark.parametrize("seed", [*range(20), 37, 52, 59])
def test_degenerate_days_leave_finite_weights_within_their_bounds(seed):
    rng = np.random.default_rng(seed)
    kinds = [(0, None), (None, None), (None, 0), (0.5, 2), (-3, 1), (0, 0)]
    known = {"a": rng.choice([1e-6, 1, -2e5])} if seed % 3 else None
    bounds = {name: kinds[rng.integers(6 if known else 3)] for name in "bcd"}
    learner = Learner(list("abcd"), known=known, bounds=bounds, solves=1 + seed % 7, seed=seed)
    units = 10.0 ** rng.integers(-8, 9, 4) * (rng.random(4) < 0.75)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for size in rng.integers(1, 5, 5):
            menu = Menu(rng.integers(-1, 3, (size, 4)) * units)
            learner.observe(menu, np.eye(size)[rng.integers(size)])
        weights = learner.weights
        assert "Learner" in repr(learner)
    assert np.isfinite(weights.weight).all()
    assert ((weights.low <= weights.weight) & (weights.weight <= weights.high)).all()
    assert learner.cost.any()


@pytest.mark.parametrize("name", ["Roster", "Portfolio"])
def test_the_agent_plays_the_same_code_and_learns_a_planning_problem(name):
    env = small(name, horizon=16)
    episode, _ = play(env, "learner", solves=10)
    assert episode.regret[8:].sum() < play(env, "random")[0].regret[8:].sum() / 10


@pytest.mark.slow
def test_on_real_tours_it_misses_fewer_arcs_than_counting_them(public_data, tmp_path):
    pytest.importorskip("pyvrp")
    tours = runpy.run_path(str(ROOT / "examples/tours.py"))
    company = tours["Company"](public_data / "tours")
    plans = tours["plan_day_by_day"](company, tours["learn"](company))
    days = [company.problem(day) for day in range(tours["PAST"], len(company.days))]
    assert all(problem.contains(plan) for problem, plan in zip(days, plans, strict=True))
    assert company.missed(plans) < 0.8 * company.missed([p.solve([0, 1, 0, 0]) for p in days])
    tours["draw"](company, tours["PAST"], {"a": plans[0], "b": plans[0]}).savefig(
        tmp_path / "a.png"
    )


def controller(seed):
    """`planning.Controller` as people write it, with the states as variables."""
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    moves, pushes = np.eye(3) + 0.25 * rng.normal(size=(3, 3)), 0.5 * rng.normal(size=(3, 2))
    states, inputs = cp.Variable((3, 9), name="states"), cp.Variable((2, 8), name="inputs")
    rules = [
        states[:, 0] == rng.normal(size=3),
        states[:, 1:] == moves @ states[:, :-1] + pushes @ inputs,
    ]
    squares = map(cp.sum_squares, [states[0], states[1], states[2], inputs[0], inputs[1]])
    return CvxpyProblem(rules, dict(zip("abcde", squares, strict=True)))


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "degrees"), [(0, 0.01), (0.05, 3)])
def test_a_cvxpy_controller_is_learned_from_its_inputs_alone(noise, degrees):
    history = noisy(planning.Controller, planning.CONTROL_WEIGHTS, range(6), noise)
    records = [
        (controller(seed), {"inputs": x.reshape(8, 2).T}) for seed, (_, x) in enumerate(history)
    ]
    learner = Learner(list("abcde"), known={"a": 1}, solves=50, seed=0).fit(records)
    assert np.degrees(angle(learner.cost, planning.CONTROL_WEIGHTS)) < degrees
    assert learner.recommend(records[0][0]).values["inputs"].shape == (2, 8)
