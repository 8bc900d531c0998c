"""cone-center beside its nearest rivals, on ordinary menus and on a planner who is far off."""

from dataclasses import replace

import numpy as np
import pytest

from cio_agents import ConeCenter
from cio_agents.cone_center._centroid import Centroid
from cio_agents.cone_center._conditioning import as_cuts, condition
from cio_agents.cone_center._gaussian import Gaussian
from cio_agents.cone_center._people import People
from cio_agents.cone_center._start import Start
from cio_gym.geometry import PolyhedralCone, angle, unit
from cio_gym.problems import Menu, Problem
from tests.support import make, mean_regret, play, rounds


def modes(rng):
    return Menu(np.c_[np.eye(4), rng.lognormal(size=(4, 2)) * [30, 5]])


def natural_cost(rng):
    return rng.normal(size=6) / [1, 1, 1, 1, 60, 10]


CASES = {
    "modes": ("Custom", {"make_problem": modes}),
    "modes-with-natural-weights": ("Custom", {"make_problem": modes, "draw_cost": natural_cost}),
    "late": ("MultipleChoice", {"dim": 6, "options": 4, "quiet_rounds": 100}),
    "recurring": ("MultipleChoice", {"dim": 8, "options": 4, "recurring": 5}),
    "sparse": ("MultipleChoice", {"dim": 8, "options": 5, "features": "sparse"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("expert", [{}, {"temperature": 0.3}, {"mistake_rate": 0.1}], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_it_keeps_up_with_the_best_regression(case, expert):
    env = make(CASES[case][0], horizon=200, **CASES[case][1], **expert)
    best = min(mean_regret(env, rival, 8) for rival in ("ftl", "online-logit"))
    assert mean_regret(env, "cone-center", 8) < 1.4 * best


@pytest.mark.slow
def test_it_beats_a_regression_on_a_mixture_once_it_can_tell_the_people_apart():
    env = make("MultipleChoice", dim=8, options=8, mixture=[0.6, 0.4], horizon=500)
    ours, theirs = (
        sum(play(env, agent, seed)[0].regret[100:].sum() for seed in range(12))
        for agent in ("cone-center", "ftl")
    )
    assert ours < theirs


@pytest.mark.slow
def test_a_careless_planner_is_not_explained_by_terms_that_nobody_incurs():
    env = make("Roster", staff=4, days=4, misjudgment=0.7, horizon=25)
    played = [play(env, "cone-center", seed) for seed in range(3)]
    assert not any(agent.consistent for _, agent in played)
    assert np.mean([each.regret.sum() for each, _ in played]) < 1.5 * mean_regret(env, "ftl", 3)


def test_one_blunder_on_a_recurring_menu_is_outvoted_and_not_taken_for_a_tie():
    options = np.random.default_rng(0).normal(size=(3, 4))
    blunder = {"burst_start": 3, "burst_length": 1, "horizon": 60}
    episode, _ = play(
        make("Custom", make_problem=lambda _: Menu(options), **blunder), "cone-center"
    )
    assert not episode.regret[6:].any()


def test_a_feature_in_large_units_that_wakes_late_costs_little():
    """Its weight is a thousandth of the others', which the given units make most unlikely."""

    def late_regret(units):
        env = make("MultipleChoice", dim=4, quiet_rounds=50, units=units, horizon=120)
        task = replace(env.unwrapped.task, sample_costs=None)
        total = 0.0
        for seed in range(6):
            regrets = [info["regret"] for _, info in rounds(env, ConeCenter(task, seed), seed)]
            total += sum(regrets[50:])
        return total

    assert late_regret([1, 1, 1e3, 1e3]) < 3 * late_regret([1, 1, 1, 1])


@pytest.mark.parametrize("seed", range(3))
def test_the_cones_mass_and_interior_match_sampling(seed):
    rng = np.random.default_rng(seed)
    cuts = unit(rng.normal(size=(6, 4)))
    cuts *= np.sign(cuts[:, :1])
    share = (rng.normal(size=(200_000, 4)) @ cuts.T >= 0).all(axis=1).mean()
    centroid = Centroid(Gaussian.neutral(4), cuts)
    # A Gaussian has more entropy than what it stands for, by up to 0.4 nats in each direction.
    assert 0 < centroid.log_mass - np.log(share) < 1.6
    assert centroid.has_interior()
    assert not Centroid(Gaussian.neutral(4), np.vstack([cuts, -cuts[:2].sum(0)])).has_interior()


@pytest.mark.parametrize(("blur", "whim"), [(0.7, 0.0), (0.0, 0.7), (0.4, 1.5)])
def test_a_noisy_choice_moves_the_belief_as_sampling_says(blur, whim):
    rng = np.random.default_rng(1)
    options, mean = rng.normal(size=(4, 3)), np.array([0.5, -0.2, 0.1])
    costs = mean + rng.normal(size=(400_000, 3))
    felt = (costs + blur * rng.normal(size=costs.shape)) @ options.T
    chosen = (felt + whim / np.sqrt(2) * rng.normal(size=felt.shape)).argmin(axis=1) == 0
    cuts = as_cuts(options[1:] - options[0], 1.0)
    evidence = condition(mean, np.eye(3), blur, whim, cuts, -np.inf)
    assert evidence == pytest.approx(np.log(chosen.mean()), abs=0.1)
    assert mean == pytest.approx(costs[chosen].mean(axis=0), abs=0.06)


def test_people_are_told_apart_and_weighed_by_their_shares():
    rng, (costs, shares) = np.random.default_rng(0), (np.eye(4)[:2], [0.7, 0.3])
    start = Start(np.ones(4), 0.0, PolyhedralCone.whole_space(4), Gaussian.neutral(4), size=3.0)
    people = People(start, rng)
    for _ in range(900):
        options = rng.normal(size=(6, 4))
        choice = (options @ costs[rng.choice(2, p=shares)]).argmin()
        people.add(np.delete(options, choice, axis=0) - options[choice], True, True)
    assert angle(people.mean, shares @ costs) < 0.08


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_menu_and_no_expert_takes_it_out_of_floating_point(seed):
    """Whole rounds and single features range over 18 orders of magnitude, and options repeat."""
    rng = np.random.default_rng(seed)
    dim, reach = int(rng.integers(2, 6)), rng.choice([0, 3, 9], 3)
    units = 10 ** rng.uniform(-reach[0], reach[0], dim)

    def menu(rng):
        options = rng.integers(-2, 3, (4, dim)) * 10 ** rng.uniform(-reach[1], reach[1], dim)
        return Menu(options * units * 10 ** rng.uniform(-reach[2], reach[2]))

    walls = [None, np.eye(dim), np.r_[np.eye(dim)[:1], -np.eye(dim)[:1]]][seed % 3]
    expert = [{"mistake_rate": 0.3}, {"mixture": [1, 1]}, {"cost_noise": 0.1}, {}][seed % 4]
    env = make("Custom", make_problem=menu, prior=walls, diameter=1e29, horizon=80, **expert)
    assert np.isfinite(play(env, "cone-center", seed)[0].regret).all()


class Trips(Problem):
    """Like a road network, it lists no cuts and takes no negative cost."""

    dim, domain = 3, np.eye(3)

    def __init__(self, options):
        self.options = options

    def solve(self, cost):
        return self.options[(self.options @ cost).argmin()]

    def features(self, decision):
        return np.asarray(decision, float)

    def contains(self, decision):
        return bool((self.options == decision).all(axis=1).any())


def error_among_detours(seed):
    rng, cost, trips = np.random.default_rng(seed), np.array([1, 0.2, 0.5]), []
    for _ in range(200):
        options = rng.random((8, 3))
        best = Trips(options).solve(cost)
        detour = best + rng.random(3)
        trips.append((Trips(np.vstack([options, detour])), detour if rng.random() < 0.3 else best))
    env = make("DecisionLog", demonstrations=trips)
    _, agent = play(env, "cone-center", seed)
    return angle(agent.act(env.reset()[0]), cost)


@pytest.mark.slow
def test_detours_do_not_hide_the_cost_of_those_who_take_none():
    assert np.mean([error_among_detours(seed) for seed in range(6)]) < 0.2
