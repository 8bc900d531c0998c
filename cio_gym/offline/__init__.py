"""Fit a cost to past decisions, with a certificate."""
