"""What the search takes from the built-in agents, as it ships with the package.

The file is a JSON list, which `benchmarks/worst_case.py` writes. A row has the `agent`, the digest
of its `code`, the SETTINGS, and the `regret` found and the `baseline` at the default effort.
"""

import json
from typing import Any

from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.bench.shipped import FOLDER, Shipped
from cio_gym.evaluation.search.order import Order

FILE = FOLDER / "worst-case.json"

SETTINGS = ("dim", "horizon", "prior", "lies", "options")

Row = dict[str, Any]


def shipped_rows() -> list[Row]:
    return list(json.loads(FILE.read_bytes()))


def code_of(agent: str) -> str:
    return Shipped().code(AgentSpec.create(agent))


def shipped_regrets(order: Order) -> dict[str, float]:
    """By agent, the least first. It leaves out an agent whose code has changed since."""
    rows = (
        row for row in shipped_rows() if all(row[key] == getattr(order, key) for key in SETTINGS)
    )
    current = [row for row in rows if row["code"] == code_of(row["agent"])]
    return {row["agent"]: row["regret"] for row in sorted(current, key=lambda row: row["regret"])}
