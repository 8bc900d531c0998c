"""Fit a cost to past decisions, with a certificate.

Start with `fitting.py`. It reads the `demonstrations`, makes a `survey` of their `consistency`,
runs one of the `methods`, and returns a `result`, whose `certificates` are computed on demand.
"""

from cio_gym.offline.baskets import fit_baskets
from cio_gym.offline.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.prediction import predict
from cio_gym.offline.replay import collect, warm_start
from cio_gym.offline.result import Fit, load
from cio_gym.offline.routes.fitting import fit_routes
from cio_gym.offline.tables import fit_table

__all__ = [
    "Fit",
    "InconsistentData",
    "collect",
    "fit",
    "fit_baskets",
    "fit_routes",
    "fit_table",
    "load",
    "predict",
    "warm_start",
]
