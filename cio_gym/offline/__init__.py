"""Fit a cost to past decisions, with a certificate."""

from cio_gym.offline._collect import collect, warm_start
from cio_gym.offline._diagnosis import InconsistentData
from cio_gym.offline._fit import fit
from cio_gym.offline._result import Fit
from cio_gym.offline._storage import load
from cio_gym.offline._tables import fit_table, predict

__all__ = [
    "Fit",
    "InconsistentData",
    "collect",
    "fit",
    "fit_table",
    "load",
    "predict",
    "warm_start",
]
