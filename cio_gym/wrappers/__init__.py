"""Wrappers for training a policy. Each takes a single environment or a vector one."""

from cio_gym.wrappers.direct_decisions import DirectDecisions
from cio_gym.wrappers.scaled_observation import ScaledObservation
from cio_gym.wrappers.summary import RunningSummary

__all__ = ["DirectDecisions", "RunningSummary", "ScaledObservation"]
