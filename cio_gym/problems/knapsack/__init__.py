"""The knapsack problems in `baskets.py`, and their compiled solver, entered by `packing.py`."""

from cio_gym.problems.knapsack.baskets import FractionalKnapsack, Knapsack

__all__ = ["FractionalKnapsack", "Knapsack"]
