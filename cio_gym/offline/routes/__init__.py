"""Fit a cost to trips on a road network, predict new ones, and draw them."""
