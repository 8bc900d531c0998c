"""Fits as versioned JSON."""

import dataclasses
import json
import os
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING, Any

import numpy as np

from cio_gym._support.arguments import number
from cio_gym._support.arrays import finite_array, finite_vector, vector
from cio_gym._support.files import write_json
from cio_gym._support.types import Array
from cio_gym.data.choices.layout import Layout
from cio_gym.data.routes.layout import RouteLayout
from cio_gym.geometry import PolyhedralCone
from cio_gym.geometry.cap import unit
from cio_gym.offline.certificates.certifier import Certifier
from cio_gym.offline.diagnosis.consistency import diagnose
from cio_gym.offline.diagnosis.ties import examine
from cio_gym.offline.inputs.demonstrations import Observed

if TYPE_CHECKING:
    from cio_gym.offline.result import Fit

KIND, FORMAT = "cio-gym fit", 1

# A file may lack these keys, as older ones do, and any other that is read with `get`.
ERRORS = ("standard_errors", "robust_standard_errors")
COVARIANCES = ("covariance", "robust_covariance")

# Only the cuts nearest to the cost are kept. Leaving one out can loosen a bound, never break it.
SAVED_CUTS = 5000

WITHDRAWN = (
    "This fit was saved with a certificate that ignores a feature, and so only ties the decisions. "
    "It has been withdrawn, and the weights may be wrong too: fit again."
)


def write_fit(
    path: str | os.PathLike[str], fit: "Fit", certifier: Certifier | None, layout: Any, **more: Any
) -> None:
    record = {
        "kind": KIND,
        "format": FORMAT,
        "method": fit.method,
        "cost": dict(zip(fit.names, fit.cost.tolist(), strict=True)),
        # The keys of a JSON object have no order, and tools sort them.
        "names": fit.names,
        "alternatives": list(layout.alternatives) if isinstance(layout, Layout) else None,
        "angle_bounds": fit.angle_bounds,  # Before the notes, since it may add one.
        "coefficients": None if fit.coefficients is None else fit.coefficients.tolist(),
        "log_likelihood": fit.log_likelihood,
        "null_log_likelihood": fit.null_log_likelihood,
        **{key: _with_nulls(getattr(fit, key)) for key in (*ERRORS, *COVARIANCES)},
        "unidentified": fit.unidentified.tolist(),
        "undetermined": fit.undetermined,
        "notes": fit.notes,
        "warnings": fit.warnings,
        **more,
        "columns": layout and dataclasses.asdict(_portable(layout, path)),
        "cuts": certifier and _nearest_cuts(certifier, fit.cost).tolist(),
    }
    write_json(path, record)


def read_fit(path: str | os.PathLike[str]) -> dict[str, Any]:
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
        return _restore(record, Path(path).resolve().parent)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _with_nulls(errors: Array | None) -> Any:
    """JSON has no NaN. NumPy reads a null back as one."""
    return None if errors is None else np.where(np.isnan(errors), np.array(None), errors).tolist()


def _nearest_cuts(certifier: Certifier, cost: Array) -> Array:
    pool = certifier.pool
    nearest = np.argsort(pool.cuts @ (cost * pool.scale))[:SAVED_CUTS]
    return unit(pool.normals(np.union1d(nearest, certifier.diagnosis.working)) * pool.scale)


def _restore(record: dict[str, Any], folder: Path) -> dict[str, Any]:
    layout = record["columns"] and _layout(record, folder)
    names = _names(record, layout)
    cost = finite_array("cost", [record["cost"][name] for name in names], 1)
    dim, certifier, coefficients = len(cost), None, record["coefficients"]
    if record["cuts"] is not None:
        cuts = _rows("cuts", record["cuts"], dim)
        pool = Observed(cuts, np.arange(len(cuts))).pool(PolyhedralCone.whole_space(dim))
        certifier = Certifier(pool, diagnose(pool))
        # A file with no verdict may hold a certificate that rests on ties alone.
        if "warnings" not in record:
            found = examine(pool, certifier.diagnosis, len(cuts) / 2, shown=cuts[:0])
            if found.ignored.any() and not found.consistent:
                certifier, record = None, record | {"warnings": [WITHDRAWN]}
    # An older file does not say which weights without an error are undetermined, so all may be.
    errors = zip(names, record.get("standard_errors") or (), strict=False)
    unknown = [name for name, error in errors if error is None]
    lower, upper = (number("an angle", bound, at_least=0) for bound in record["angle_bounds"])
    return {
        "method": str(record["method"]),
        "cost": cost,
        "names": names,
        "unidentified": _rows("unidentified", record["unidentified"], dim),
        "undetermined": tuple(record.get("undetermined", unknown)),
        "notes": tuple(record["notes"]),
        "warnings": tuple(record.get("warnings", ())),
        "coefficients": coefficients and finite_vector("coefficients", coefficients, dim),
        "log_likelihood": record["log_likelihood"],
        "null_log_likelihood": record.get("null_log_likelihood"),
        **{key: record.get(key) and vector(key, record[key], dim) for key in ERRORS},
        **{key: record.get(key) and _square(key, record[key], dim) for key in COVARIANCES},
        "_certifier": certifier,
        "_bounds": (lower, upper),
        "_terms": record.get("terms") and tuple(record["terms"]),
        "_layout": layout,
        "_chances": record.get("chances") and finite_vector("chances", record["chances"], dim + 2),
    }


def _names(record: dict[str, Any], layout: Layout | RouteLayout | None) -> tuple[str, ...]:
    """The weights, in the order of the file's lists. An older file relies on its keys' order."""
    keys = tuple(record["cost"].keys())
    if "names" not in record and list(record) != sorted(record):
        return keys
    numbered = (f"feature {index}" for index in range(len(keys)))
    columns = (
        layout.columns.get("features")
        if isinstance(layout, RouteLayout)
        else layout and layout.names
    )
    names = tuple(record.get("names") or columns or record.get("terms") or numbered)
    if sorted(names) == sorted(keys):
        return names
    if "names" not in record and record["coefficients"]:  # The cost is a multiple of them.
        ranked = sorted(keys, key=record["cost"].get)
        return tuple(ranked[rank] for rank in np.argsort(np.argsort(record["coefficients"])))
    if isinstance(layout, RouteLayout) and layout.per_link:  # Links are matched by name.
        return keys
    raise ValueError(
        "its keys were sorted or changed, and the order of its weights is lost: load the file as "
        "it was saved, or fit again"
    )


def _portable(layout: Layout | RouteLayout, path: str | os.PathLike[str]) -> Layout | RouteLayout:
    """A network's file is named as seen from the fit's, so that the two can move together."""
    if not isinstance(layout, RouteLayout) or layout.links is None:
        return layout
    try:
        links = Path(os.path.relpath(layout.links, Path(path).resolve().parent)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        links = layout.links
    return dataclasses.replace(layout, links=links)


def _layout(record: dict[str, Any], folder: Path) -> Layout | RouteLayout:
    columns = record["columns"]
    if columns.get("kind") != "routes":
        codes = columns.get("alternatives") or {}
        in_order = {name: codes[name] for name in record.get("alternatives") or codes}
        return Layout.of(**columns | {"alternatives": in_order})
    if (links := columns["links"]) is not None:
        named, beside = folder / links, folder / PureWindowsPath(links).name
        links = os.path.normpath(beside if beside.is_file() and not named.is_file() else named)
    return RouteLayout(**columns | {"links": links})


def _square(name: str, rows: list[Any], dim: int) -> Array:
    return np.array([vector(f"a row of {name}", row, dim) for row in rows]).reshape(dim, dim)


def _rows(name: str, rows: list[list[float]], dim: int) -> Array:
    return np.array([finite_vector(f"a row of {name}", row, dim) for row in rows]).reshape(-1, dim)
