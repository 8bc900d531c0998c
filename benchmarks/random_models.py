"""How often random models are solved rightly, by each route and by PuLP and CVXPY alone.

python benchmarks/random_models.py [MODELS [FIRST_SEED]]

The models are those of `tests/problems/random_models.py`, which finds each optimum by brute force.
Three in ten are quadratic, and only CVXPY takes those. An error or a warning counts as a refusal,
but for "infeasible" when the model is so. The seeds below 100,000 were used in development.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from _manual import ROOT, published, row, table

sys.path.insert(0, str(ROOT))
from tests.problems.random_models import KINDS, OURS, THEIRS, can_take, draw, verdict

COLUMNS = "models", "right", "refused", "wrong in silence"


def cells(counts):
    return counts.total(), counts["right"], counts["refused"], counts["wrong"]


def main(models=2000, first_seed=100_000):
    routes, counts = [*OURS, *THEIRS], defaultdict(Counter)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first_seed, first_seed + models):
            model = draw(seed)
            for route in routes:
                if can_take(route, model):
                    found = verdict(route, model, Path(folder))
                    counts[model.kind, route][found] += 1
                    if found != "right" and route in OURS:
                        print(f"seed {seed}, {route}: {found}", file=sys.stderr)
    table("kind", "route", *COLUMNS)
    for kind in KINDS:
        for route in routes:
            row(kind, route, *cells(counts[kind, route]))
    with published(when=not sys.argv[1:]):
        table("route", *COLUMNS)
        for route in routes:
            row(route, *cells(sum((counts[kind, route] for kind in KINDS), Counter())))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
