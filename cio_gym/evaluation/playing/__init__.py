"""Play one episode, and check an agent or a Problem."""
