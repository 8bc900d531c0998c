"""The built-in agents, one file per algorithm."""

from cio_agents.ellipsoidal_cones import EllipsoidalCones
from cio_agents.ewu import EWU
from cio_agents.greedy_circumcenter import GreedyCircumcenter
from cio_agents.ogd import OGD
from cio_agents.projected_cones import ProjectedCones
from cio_agents.random_cost import Random

__all__ = ["EWU", "OGD", "EllipsoidalCones", "GreedyCircumcenter", "ProjectedCones", "Random"]
