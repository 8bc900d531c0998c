"""Cones of costs, and their circumcenters."""

from cio_gym.geometry.cap import Cap, angle
from cio_gym.geometry.ellipsoidal import EllipsoidalCone
from cio_gym.geometry.polyhedral import PolyhedralCone

__all__ = ["Cap", "EllipsoidalCone", "PolyhedralCone", "angle"]
