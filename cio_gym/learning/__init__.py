"""The Learner: recommend, see what the planner really did, and improve. Start with `learner.py`."""
