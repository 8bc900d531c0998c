"""Find the weights that past decisions seem to minimise, and say how far to trust them.

`fit` takes `(problem, decision)` pairs, and `fit_table`, `fit_baskets` and `fit_routes` take files.
The vector of weights is called the cost, and whoever made the decisions is the expert.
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
