"""The fit on Shanghai's taxi trips, beside the strongest plain rule and the shortest route.

CIO_DATA must name the folder of public data. Under a minute.

The trips are fold 0 of Zhao and Liang (arXiv 2206.10598). A trip's first and last links are given,
and count towards its overlap. A third of the test trips repeat a training trip's path. The model
was chosen on the training file alone.
"""

import os
import time
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import _common  # noqa: F401
import numpy as np
import pandas as pd
from _manual import published, row, table
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cio_gym.offline import fit_routes, predict

FOLDER = Path(os.environ["CIO_DATA"]) / "routes" / "shanghai"
LINKS, TRAIN, TEST = (FOLDER / x for x in ("edge.txt", "train_CV0_size10000.csv", "test_CV0.csv"))
MODEL = {"tail": "u", "head": "v", "link_id": "n_id", "features": ["length", "links"]}


def paths(texts, separator="_"):
    return [[int(link) for link in text.split(separator)] for text in texts]


def commonest_next_link(links, train):
    """From each link, go where most trips to the same destination went, or else the shortest way.

    It never goes back to a link. With no `train` trips it is the shortest route.
    """
    turns = links.reset_index().merge(links.reset_index(), left_on="v", right_on="u")
    backwards = turns[["n_id_y", "n_id_x"]].to_numpy(np.int32).T
    graph = sparse.csr_array((turns.length_y, tuple(backwards)), (len(links),) * 2)
    shortest, seen = dijkstra(graph, return_predecessors=True)[1], defaultdict(Counter)
    for path in train:
        for link, following in pairwise(path):
            seen[path[-1], link][following] += 1

    def route(origin, destination):
        path = [origin]
        while path[-1] != destination:
            counts, nearest = seen[destination, path[-1]], shortest[destination, path[-1]]
            fresh = [link for link in counts if link not in path]
            path.append(max(fresh, key=lambda x: (counts[x], x == nearest), default=nearest))
        return path

    return route


@published()
def main():
    links = pd.read_csv(LINKS, index_col="n_id")
    lengths = links.length.to_dict()
    train, test = (paths(pd.read_csv(file).path) for file in (TRAIN, TEST))
    start = time.process_time()
    result = fit_routes(LINKS, TRAIN, test=TEST, turns=True, per_link=True, **MODEL)
    print(f"The fit and its scores took {time.process_time() - start:.1f} CPU seconds.")

    predicted = {"a cost per turn": paths(predict(result, TEST).path, " ")}
    for name, known in ("the commonest next link", train), ("the shortest route", []):
        route = commonest_next_link(links, known)
        predicted[name] = [route(path[0], path[-1]) for path in test]
    table("prediction", "exact, %", "overlap, %", "points behind (95% interval)")
    hits = {
        name: np.array([guess == path for guess, path in zip(guesses, test, strict=True)], float)
        for name, guesses in predicted.items()
    }
    for name, guesses in predicted.items():
        overlaps = [
            np.average([link in guess for link in path], weights=[lengths[link] for link in path])
            for guess, path in zip(guesses, test, strict=True)
        ]
        gaps = 100 * (hits["a cost per turn"] - hits[name])
        gap = f"{gaps.mean():.1f} ± {1.96 * gaps.std() / np.sqrt(len(gaps)):.1f}"
        row(name, 100 * hits[name].mean(), 100 * np.mean(overlaps), gap * gaps.any().item())


if __name__ == "__main__":
    main()
