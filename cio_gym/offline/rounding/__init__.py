"""Read a decision that was rounded, or that another solver made, as the exact one that it means.

A decision a hair inside a face would say that the expert was indifferent to leaving that face, and
one a hair from a vertex would say that the vertex is no better. Neither is true, and either would
become a whole cut. Start with `reading.py`.
"""

from cio_gym.offline.rounding.reading import Reading, describe_readings, read_decision

__all__ = ["Reading", "describe_readings", "read_decision"]
