"""Other views of an environment."""

from cio_gym.wrappers.direct_decisions import DirectDecisions

__all__ = ["DirectDecisions"]
