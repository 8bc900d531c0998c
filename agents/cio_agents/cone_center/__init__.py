"""The agent that we recommend. Start with `agent.py`.

A constant that is marked "Empirical" has no derivation, and no script tunes it.
`benchmarks/cone_center.py` shows what a change to one does.
"""

from cio_agents.cone_center.agent import ConeCenter

__all__ = ["ConeCenter"]
