"""The agent that we recommend. Start with `agent.py`."""

from cio_agents.cone_center.agent import ConeCenter

__all__ = ["ConeCenter"]
