"""The least regret that any agent can expect, as an agent."""

from cio_agents.posterior_mean.agent import PosteriorMean

__all__ = ["PosteriorMean"]
