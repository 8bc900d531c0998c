"""Contextual inverse optimization: learn a hidden cost from an expert's decisions.

Importing this package registers the `cio/...` environments. Everything else loads on first use.
The manual's page "The protocol" defines the terms, such as proxy, gap, cut and prior.
"""

from typing import TYPE_CHECKING

from cio_gym._support.lazy import on_first_use
from cio_gym.envs.registry import register as _register

if TYPE_CHECKING:
    from cio_gym.agent import Agent, UnsupportedTask
    from cio_gym.evaluation.agents.lookup import make_agent
    from cio_gym.evaluation.agents.policies.chat_policy import ChatPolicy
    from cio_gym.evaluation.agents.policies.function_policy import FunctionPolicy
    from cio_gym.evaluation.agents.policies.torch_policy import TorchPolicy
    from cio_gym.evaluation.bench.plan import bench
    from cio_gym.evaluation.playing.checks import check_agent, check_problem
    from cio_gym.evaluation.playing.episode import run_episode
    from cio_gym.evaluation.reporting.report import report, standings
    from cio_gym.evaluation.search.supervisor import worst_case
    from cio_gym.learning.days import Day
    from cio_gym.learning.learner import Learner
    from cio_gym.task import Task
    from cio_gym.vector import make_vec
    from cio_gym.wrappers import DirectDecisions

__version__ = "0.3.0"

__all__ = [
    "Agent",
    "ChatPolicy",
    "Day",
    "DirectDecisions",
    "FunctionPolicy",
    "Learner",
    "Task",
    "TorchPolicy",
    "UnsupportedTask",
    "bench",
    "check_agent",
    "check_problem",
    "make_agent",
    "make_vec",
    "report",
    "run_episode",
    "standings",
    "worst_case",
]

_HOMES = {
    "Agent": "agent",
    "ChatPolicy": "evaluation.agents.policies.chat_policy",
    "Day": "learning.days",
    "DirectDecisions": "wrappers",
    "FunctionPolicy": "evaluation.agents.policies.function_policy",
    "Learner": "learning.learner",
    "Task": "task",
    "TorchPolicy": "evaluation.agents.policies.torch_policy",
    "UnsupportedTask": "agent",
    "bench": "evaluation.bench.plan",
    "check_agent": "evaluation.playing.checks",
    "check_problem": "evaluation.playing.checks",
    "make_agent": "evaluation.agents.lookup",
    "make_vec": "vector",
    "report": "evaluation.reporting.report",
    "run_episode": "evaluation.playing.episode",
    "standings": "evaluation.reporting.report",
    "worst_case": "evaluation.search.supervisor",
}
__getattr__, __dir__ = on_first_use(__name__, _HOMES)

_register()
