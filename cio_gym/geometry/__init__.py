"""Cones of costs, and their central directions.

Scaling a cost changes no decision, so a set of possible costs is a cone. A cut is a half-space of
costs under which one decision beats another. A cone's circumcenter is the direction whose largest
angle to any cost in the cone is least, and that angle is its uncertainty angle.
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
