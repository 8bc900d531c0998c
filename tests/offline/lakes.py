"""Experts in small MDPs, by plain value iteration and simulation."""

import numpy as np
from scipy.special import logsumexp, softmax

from cio_gym.problems import MDP

COST = np.array([1.0, -0.7, 0.4])


def random_mdp(seed=0, states=5, actions=3, discount=0.8):
    rng = np.random.default_rng(seed)
    transitions = rng.dirichlet(np.full(states, 0.3), (states, actions))
    features = rng.normal(size=(states, actions, len(COST)))
    return MDP(transitions, np.full(states, 1 / states), features, discount)


def soft_policy(mdp, cost):
    values = np.zeros(len(mdp.start))
    for _ in range(200):
        worth = mdp.discount * (mdp.transitions @ values) - mdp._features @ cost
        values = logsumexp(worth.reshape(len(values), -1), axis=1)
    return softmax(worth.reshape(len(values), -1), axis=1)


def walks(mdp, policy, count, length, rng):
    """An array (count, length, 2) of states and actions."""

    def draw(chances):
        return (chances.cumsum(axis=1)[:, :-1] < rng.random((count, 1))).sum(axis=1)

    steps, states = [], draw(np.tile(mdp.start, (count, 1)))
    for _ in range(length):
        actions = draw(policy[states])
        steps.append([states, actions])
        states = draw(mdp.transitions[states * policy.shape[1] + actions])
    return np.transpose(steps, (2, 0, 1))


def episodes(env, act, count, seed=0):
    """The (state, action) steps of each episode in the environment itself."""
    env.reset(seed=seed)
    played = []
    for _ in range(count):
        (state, _), steps, over = env.reset(), [], False
        while not over:
            steps.append((state, action := act(state)))
            state, _, terminated, truncated, _ = env.step(action)
            over = terminated or truncated
        played.append(steps)
    return played


def reward_as_cost(state, action, after, reward, terminated):
    return [-reward]
