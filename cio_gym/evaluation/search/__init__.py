"""The search for an instance on which an agent has the most regret."""
