"""What the environments are built from. Start with `base.py`."""
