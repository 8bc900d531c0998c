"""From a grid to columns of labels, flags and numbers. Start with `sources.py`."""
