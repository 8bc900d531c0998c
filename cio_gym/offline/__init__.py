"""Fit a cost to past decisions, with a certificate.

Start with `fitting.py`. It reads the `inputs`, makes a `diagnosis` of them, runs one of the
`methods`, and returns a `result`, whose `certificates` are computed on demand. The `tasks` build
on it for tables, baskets and routes.
"""

from cio_gym.offline.diagnosis.consistency import InconsistentData
from cio_gym.offline.fitting import fit
from cio_gym.offline.result import Fit, load
from cio_gym.offline.tasks.baskets import fit_baskets
from cio_gym.offline.tasks.prediction import predict
from cio_gym.offline.tasks.replay import collect, warm_start
from cio_gym.offline.tasks.routes import fit_routes
from cio_gym.offline.tasks.tables import fit_table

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
