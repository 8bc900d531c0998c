"""Small road networks, and drivers who follow the recursive logit."""

import numpy as np

from cio_gym.problems import Network

COST = np.array([1.5, 0.8, 0.6])


def town(size=4, seed=0, two_way=True):
    """A grid of streets, each with a time, perhaps a toll, and a count of one."""
    rng, nodes = np.random.default_rng(seed), np.arange(size * size).reshape(size, size)
    right, down = nodes[:, :-1].ravel(), nodes[:-1].ravel()
    links = np.column_stack([np.r_[right, down], np.r_[right + 1, down + size]])
    links = np.vstack([links, links[:, ::-1]]) if two_way else links
    count = len(links)
    features = np.c_[rng.uniform(0.3, 1.5, count), rng.random(count) < 0.3, np.ones(count)]
    return Network(links, features, names=["time", "toll", "link"])


def drive(network, cost, count, rng, destinations=None):
    """The links of each trip, drawn turn by turn from a dense solve for its destination alone."""
    tails, heads = np.array(network.links).T
    nodes, odds, trips, chances = heads.max() + 1, np.exp(-network.features @ cost), [], {}
    leaving = [np.flatnonzero(tails == node) for node in range(nodes)]
    while len(trips) < count:
        node, end = rng.integers(nodes), rng.choice(destinations or nodes)
        if end not in chances:
            steps = np.zeros((nodes, nodes))
            np.add.at(steps, (tails, heads), odds * (tails != end))
            chances[end] = odds * np.linalg.inv(np.eye(nodes) - steps)[heads, end]
        trip = []
        while node != end:
            shares = chances[end][leaving[node]].cumsum()
            trip.append(leaving[node][shares.searchsorted(rng.random() * shares[-1])])
            node = heads[trip[-1]]
        trips += [trip] if trip else []
    return trips


def demonstrations(network, trips):
    links = network.links
    ends = [(links[trip[0]][0], links[trip[-1]][1]) for trip in trips]
    uses = [np.bincount(trip, minlength=len(links)) for trip in trips]
    return [(network.route(*pair), used) for pair, used in zip(ends, uses, strict=True)]
