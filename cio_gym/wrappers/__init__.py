"""Wrappers for training a policy. All but `TextView` take a vector environment too."""

from cio_gym.wrappers.direct_decisions import DirectDecisions
from cio_gym.wrappers.scaled_observation import ScaledObservation
from cio_gym.wrappers.summary import RunningSummary
from cio_gym.wrappers.text.view import TextView

__all__ = ["DirectDecisions", "RunningSummary", "ScaledObservation", "TextView"]
