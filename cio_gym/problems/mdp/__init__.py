"""Discounted Markov decision processes, dense or sparse."""

from cio_gym.problems.mdp.problem import MDP

__all__ = ["MDP"]
