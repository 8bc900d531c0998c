"""Fits as versioned JSON."""

import dataclasses
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array, finite_vector
from cio_gym._support.files import write_atomically
from cio_gym._support.types import Array
from cio_gym.data._layout import Layout
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.offline._certificate import Certifier
from cio_gym.offline._diagnosis import diagnose
from cio_gym.offline._evidence import Evidence
from cio_gym.offline._observed import Observed
from cio_gym.offline._result import Fit

KIND, FORMAT = "cio-gym fit", 1

# Only the cuts nearest to the cost are kept. Leaving one out can loosen a bound, never break it.
SAVED_CUTS = 5000


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    record = {
        "kind": KIND,
        "format": FORMAT,
        "method": fit.method,
        "cost": dict(zip(fit.names, fit.cost.tolist(), strict=True)),
        "angle_bounds": fit.angle_bounds,
        "coefficients": None if fit.coefficients is None else fit.coefficients.tolist(),
        "log_likelihood": fit.log_likelihood,
        "unidentified": fit.unidentified.tolist(),
        "notes": fit.notes,
        "columns": fit._layout and dataclasses.asdict(fit._layout),
        "cuts": fit._certifier and _nearest_cuts(fit._certifier, fit.cost).tolist(),
    }
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in record.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` or `cio fit --save` wrote."""
    try:
        record = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not a saved fit: it is not JSON ({error})") from None
    if not isinstance(record, dict) or record.get("kind") != KIND:
        raise ValueError(f"{path} is not a saved fit: write one with Fit.save or cio fit --save")
    if record.get("format") != FORMAT:
        raise ValueError(
            f"{path} has format {record.get('format')!r}, but this cio-gym reads format {FORMAT}: "
            "upgrade cio-gym"
        )
    try:
        return _restore(record)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _nearest_cuts(certifier: Certifier, cost: Array) -> Array:
    evidence = certifier.evidence
    nearest = np.argsort(evidence.cuts @ (cost * evidence.scale))[:SAVED_CUTS]
    return unit(evidence.normals(np.union1d(nearest, certifier.diagnosis.working)) * evidence.scale)


def _restore(record: dict[str, Any]) -> Fit:
    cost = finite_array("cost", list(record["cost"].values()), 1)
    dim, certifier, coefficients = len(cost), None, record["coefficients"]
    if record["cuts"] is not None:
        cuts = _rows("cuts", record["cuts"], dim)
        observed = Observed(len(cuts), cuts, np.arange(len(cuts)), [], menus=False)
        evidence = Evidence.of(observed, PolyhedralCone.whole_space(dim))
        certifier = Certifier(evidence, diagnose(evidence))
    lower, upper = (number("an angle", bound, at_least=0) for bound in record["angle_bounds"])
    return Fit(
        method=str(record["method"]),
        cost=cost,
        names=tuple(record["cost"]),
        unidentified=_rows("unidentified", record["unidentified"], dim),
        notes=tuple(record["notes"]),
        coefficients=coefficients and finite_vector("coefficients", coefficients, dim),
        log_likelihood=record["log_likelihood"],
        _certifier=certifier,
        _bounds=(lower, upper),
        _layout=record["columns"] and Layout.of(**record["columns"]),
    )


def _rows(name: str, rows: list[list[float]], dim: int) -> Array:
    return np.array([finite_vector(f"a row of {name}", row, dim) for row in rows]).reshape(-1, dim)
