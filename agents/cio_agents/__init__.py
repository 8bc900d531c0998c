"""The built-in agents, one file per algorithm. Each loads on first use.

In their descriptions, d is the number of features and T the number of rounds. A gap is the features
of the agent's decision minus the expert's, and the diameter is the longest that a gap can be.
Bounds are for a whole episode with an optimal expert. "The paper" is Besbes, Fonseca and Lobel's.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cio_agents.cone_center import ConeCenter
    from cio_agents.corectron import CoRectron
    from cio_agents.ellipsoidal_cones import EllipsoidalCones
    from cio_agents.ewu import EWU
    from cio_agents.ftl import FollowTheLeader
    from cio_agents.greedy_circumcenter import GreedyCircumcenter
    from cio_agents.kernel_corectron import KernelCoRectron
    from cio_agents.learner import LearnerAgent
    from cio_agents.metagrad import MetaGrad
    from cio_agents.ogd import OGD
    from cio_agents.online_logit import OnlineLogit
    from cio_agents.ons import ONS
    from cio_agents.perceptron import Perceptron
    from cio_agents.posterior_mean import PosteriorMean
    from cio_agents.projected_cones import ProjectedCones
    from cio_agents.random_cost import Random
    from cio_agents.rvm import RVM
    from cio_agents.variable_metric import VariableMetric

__all__ = [
    "EWU",
    "OGD",
    "ONS",
    "RVM",
    "CoRectron",
    "ConeCenter",
    "EllipsoidalCones",
    "FollowTheLeader",
    "GreedyCircumcenter",
    "KernelCoRectron",
    "LearnerAgent",
    "MetaGrad",
    "OnlineLogit",
    "Perceptron",
    "PosteriorMean",
    "ProjectedCones",
    "Random",
    "VariableMetric",
]

_HOMES = {
    "CoRectron": "corectron",
    "ConeCenter": "cone_center",
    "EWU": "ewu",
    "EllipsoidalCones": "ellipsoidal_cones",
    "FollowTheLeader": "ftl",
    "GreedyCircumcenter": "greedy_circumcenter",
    "KernelCoRectron": "kernel_corectron",
    "LearnerAgent": "learner",
    "MetaGrad": "metagrad",
    "OGD": "ogd",
    "ONS": "ons",
    "OnlineLogit": "online_logit",
    "Perceptron": "perceptron",
    "PosteriorMean": "posterior_mean",
    "ProjectedCones": "projected_cones",
    "RVM": "rvm",
    "Random": "random_cost",
    "VariableMetric": "variable_metric",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in _HOMES.values():
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
