"""Whether any cost explains the demonstrations. Start with `check.py`."""
