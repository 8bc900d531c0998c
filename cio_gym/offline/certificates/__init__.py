"""What can be proved about a cost if the expert was optimal. Start with `certifier.py`."""
