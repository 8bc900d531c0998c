"""Run a suite in worker processes, and store its runs. Start with `plan.py`."""
