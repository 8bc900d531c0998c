"""Play a trained policy as it was trained, or refuse it."""
