"""Fit, score and predict tables, baskets and routes. Start with `study.py`."""
