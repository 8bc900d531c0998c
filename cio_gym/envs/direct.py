"""Stored specs and Minari data sets name `DirectDecisions` by this path."""

from cio_gym.wrappers import DirectDecisions

__all__ = ["DirectDecisions"]
