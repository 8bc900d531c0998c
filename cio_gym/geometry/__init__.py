"""Cones of costs, and their circumcenters.

A cut is the half-space of costs under which one decision beats another. `decision_cuts` finds those
of a decision, `cut_pool` keeps those of many, and `knowledge_set` is the cone that they leave.
"""

from typing import TYPE_CHECKING

from cio_gym._support.lazy import on_first_use

if TYPE_CHECKING:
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

_HOMES = {
    "Cap": "cap",
    "EllipsoidalCone": "ellipsoidal",
    "KnowledgeSet": "knowledge_set",
    "PolyhedralCone": "polyhedral",
    "angle": "cap",
    "conic_fit": "cap",
    "enclosing_cap": "cap",
    "unit": "cap",
}
if not TYPE_CHECKING:
    __getattr__, __dir__ = on_first_use(__name__, _HOMES)
