"""Find an agent by its name, and tell whether its code or its parameters have changed."""
