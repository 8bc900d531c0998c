"""Cones of costs, and their circumcenters.

A cut is the half-space of costs under which one decision beats another. `decision_cuts` finds those
of a decision, `cut_pool` keeps those of many, and `knowledge_set` is the cone that they leave.
"""

from cio_gym.geometry.cap import Cap, angle, conic_fit, enclosing_cap, unit
from cio_gym.geometry.ellipsoidal import EllipsoidalCone
from cio_gym.geometry.knowledge_set import KnowledgeSet
from cio_gym.geometry.polyhedral import PolyhedralCone

__all__ = [
    "Cap",
    "EllipsoidalCone",
    "KnowledgeSet",
    "PolyhedralCone",
    "angle",
    "conic_fit",
    "enclosing_cap",
    "unit",
]
