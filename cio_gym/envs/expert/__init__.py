"""Imperfect experts: the costs that they act on, the decisions that they show, and their noise."""
