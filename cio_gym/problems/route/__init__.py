"""Routes through a network, which many of them may share."""

from cio_gym.problems.route.network import Network
from cio_gym.problems.route.problem import Route

__all__ = ["Network", "Route"]
