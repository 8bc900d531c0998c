"""The ways to choose a cost, a file each. The circumcenter comes with its certificate."""
