"""Write Borlänge's turns.csv and trips.csv from the sparse matrices in which it is published.

python benchmarks/borlange_csv.py RecursiveLogit.Classical.V2/Input $CIO_DATA/routes/borlange
"""

import sys
from pathlib import Path

import pandas as pd

# In radians, as in the published model. A turn to the left is negative.
LEFT, BACK = -0.5236, 3.1


def matrix(path):
    """Each line holds a row, a column and a value."""
    entries = pd.read_csv(path, sep=r"\s+", names=["row", "column", "value"])
    entries = entries.astype({"row": int, "column": int}).query("value != 0")
    return entries.set_index(["row", "column"]).value.sort_index()


source, target = map(Path, sys.argv[1:])
target.mkdir(parents=True, exist_ok=True)
pairs = matrix(source / "linkIncidence.txt").index
time, angle = (
    matrix(source / f"ATTRIBUTE{name}.txt").reindex(pairs, fill_value=0.0)
    for name in ("estimatedtime", "turnangles")
)
flags = {
    "left_turn": (angle > -BACK) & (angle < LEFT),
    "link": time > 0,
    "u_turn": abs(angle) > BACK,
}
turns = pd.concat([time.rename("time"), pd.DataFrame(flags).astype(int)], axis=1)
turns.to_csv(target / "turns.csv", index_label=["from", "to"])

# A trip's first entry is its destination, and the others are its path.
nodes = matrix(source / "observationsForEstimBAI.txt").drop(1, level="column").droplevel("column")
nodes.astype(int).rename("node").to_csv(target / "trips.csv", index_label="trip")
