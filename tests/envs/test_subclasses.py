"""A user's subclass is played by its own methods, and its attributes mean what it says."""

import pickle
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import cio_gym
from cio_gym.envs import Recipe, StochasticEnv
from cio_gym.envs.core.decisions import Decision
from cio_gym.geometry import PolyhedralCone, unit
from cio_gym.offline import collect, fit, warm_start
from cio_gym.problems import MDP, Labeling, Menu, Problem, Route


class Lunch(StochasticEnv):
    def __init__(self, kind=Menu, decision=None, **options):
        super().__init__(
            horizon=30,
            prior=PolyhedralCone.whole_space(3),
            sample_costs=lambda rng, count: unit(rng.standard_normal((count, 3))),
            diameter=6.0,
            arrays={"dishes": spaces.Box(-1, 1, (4, 3), np.float64)},
            build=Recipe(kind, "dishes"),
            decision=decision or spaces.Discrete(4),
            **options,
        )

    def draw_rounds(self, rng, count):
        return {"dishes": rng.uniform(-1, 1, (count, 4, 3))}


def plain(dishes):
    return Menu(dishes**3, [0, 1, 1, 1])


class Changed(Menu):
    """The same as `plain`, said by overriding."""

    def solve(self, cost):
        return plain(self.options).solve(cost)

    def features(self, decision):
        return super().features(decision) ** 3

    def contains(self, decision):
        return super().contains(decision) and not decision[0]


def custom(kind, **options):
    def draw(rng):
        return kind(rng.uniform(-1, 1, (4, 3)))

    return gym.make("cio/Custom-v0", make_problem=draw, horizon=30, diameter=6, **options)


def shown(env):
    return "".join(str(decision.argmax()) for _, decision in collect(env, seed=0))


@pytest.mark.parametrize("make", [Lunch, custom])
@pytest.mark.parametrize("options", [{"feedback": "better"}, {"temperature": 0.3}])
def test_the_expert_of_a_menu_follows_its_own_methods(make, options):
    assert shown(make(Changed, **options)) == shown(make(plain, **options))


def test_so_do_its_mistakes_masks_and_cuts():
    assert shown(Lunch(Changed, mistake_rate=0.5)) == shown(Lunch(plain, mistake_rate=0.5))
    env = cio_gym.DirectDecisions(custom(Changed))
    env.reset(seed=0)
    assert env.action_masks().tolist() == [False, True, True, True]
    dishes, choice = np.random.default_rng(0).normal(size=(4, 3)), np.eye(4)[2]
    np.testing.assert_allclose(Changed(dishes).cuts(choice), plain(dishes).cuts(choice))


def test_a_subclass_of_menu_makes_the_mistakes_that_it_made_in_the_release():
    class Same(Menu):
        pass

    assert shown(custom(Same, mistake_rate=0.5)) == "000320333003211211121121003323"


def test_a_narrower_labeling_or_mdp_inherits_no_mask():
    chain = np.full((4, 2), 0.5), [1, 0], np.eye(4), 0.9
    for kind, arguments in ((Labeling, (np.eye(2), 2)), (MDP, chain)):
        assert type("Same", (kind,), {})(*arguments).allowed_choices().all()
        narrower = type("Narrower", (kind,), {"contains": lambda _, decision: not decision[0]})
        assert narrower(*arguments).allowed_choices() is None


def test_an_inherited_likelihood_is_kept_with_a_warning():
    class Own(Route):
        def features(self, decision):
            return super().features(decision)

    def fitted(kind):
        route = kind(np.array([[0, 1]] * 3), [[1, 0], [0, 1], [0, 0]], 0, 1)
        return fit([(route, np.eye(3)[link]) for link in (0, 1, 1, 2, 2, 2)], "logit")

    with pytest.warns(UserWarning, match="Own has a contains or features of its own"):
        assert fitted(Own).cost == pytest.approx(fitted(Route).cost)


class Trip(Menu):
    """Its `names` are not those of its features, though there are as many."""

    def __init__(self, dishes):
        super().__init__(dishes)
        self.names = [["bus", "car", "train"][place] for place in dishes[0].argsort()]


def test_names_that_mean_something_else_move_no_feature():
    with pytest.warns(UserWarning, match="go by position"):
        assert shown(custom(Trip)) == shown(custom(Menu))
    pairs = collect(custom(Menu), seed=0)
    trips = [(Trip(menu.options), choice) for menu, choice in pairs]
    own, unnamed = fit(trips), fit(pairs)
    assert (own.cost.tolist(), own.names) == (pytest.approx(unnamed.cost), unnamed.names)
    assert any("by position" in note for note in own.notes)


@pytest.mark.filterwarnings("ignore:.*not within the observation space")
def test_an_agents_fine_is_no_less_than_the_worst_regret_whatever_the_diameter():
    env = gym.make(
        "cio/Custom-v0", make_problem=lambda rng: Menu(rng.random((4, 3))), diameter=0.01
    )
    observation, _ = env.reset(seed=0)
    for _ in range(10):
        costs = env.unwrapped.task.problem(observation).options @ env.unwrapped.true_cost
        observation, reward, *_, info = env.step(Decision(np.full(4, -7.0), 0.0))
        assert info["regret"] == pytest.approx(np.ptp(costs))
        assert reward == -0.01


def test_so_is_it_where_the_solver_takes_no_negative_cost():
    links, lengths = [(0, 1), (0, 1), (1, 0)], [[9.0, 0], [0, 2], [1, 1]]
    options = {"make_problem": lambda _: Route(links, lengths, 0, 1), "true_cost": [1, 1]}
    for order in (lengths, [lengths[1], lengths[0], lengths[2]]):
        lengths[:] = order
        env = gym.make("cio/Custom-v0", diameter=0.01, **options)
        env.reset(seed=0)
        assert env.step(Decision(np.zeros(3), 0.0))[-1]["regret"] == pytest.approx(9 - 2)


class Prefix(Problem):
    """Action k takes the first k + 1 dishes."""

    dim = 3

    def __init__(self, dishes):
        self.dishes = dishes

    def solve(self, cost):
        return np.tri(4)[(np.tri(4) @ self.dishes @ cost).argmin()]

    def features(self, decision):
        return decision @ self.dishes

    def contains(self, decision):
        return bool((np.tri(4) == decision).all(axis=1).any())

    def decision_for(self, choices):
        return choices @ np.tri(4)


def test_a_discrete_space_whose_actions_are_no_options_is_refused():
    with pytest.raises(ValueError, match=r"give MultiDiscrete\(\[4\]\)"):
        Lunch(Prefix).reset(seed=0)
    env = cio_gym.DirectDecisions(Lunch(Prefix, spaces.MultiDiscrete([4])))
    env.reset(seed=0)
    assert env.step([2])[0]["agent_action"].tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize("feedback", ["best", "better"])
def test_demonstrations_pickle_whatever_their_environment(feedback):
    class Local(Lunch):
        pass

    def learned(demonstrations):
        agent = cio_gym.make_agent("perceptron", env.task, 0)
        warm_start(agent, demonstrations)
        return agent.act(env.reset(seed=1)[0]).tolist()

    past = collect(env := Local(feedback=feedback, mistake_rate=0.2), seed=0)
    assert learned(pickle.loads(pickle.dumps(past))) == learned(past)

    env.lock = threading.Lock()
    copied = pickle.loads(pickle.dumps(past))
    assert [list(choice) for _, choice in copied] == [list(choice) for _, choice in past]
    if feedback == "better":
        with pytest.warns(UserWarning, match="shows what it showed"):
            learned(copied)


@pytest.mark.parametrize("name", ["_rules", "_history", "_state", "_seal", "_show"])
def test_an_environment_may_use_a_common_private_name(name):
    setattr(env := Lunch(), name, "mine")
    assert shown(env) == shown(Lunch())
    assert getattr(env, name) == "mine"
