"""How the adaptive Nature picks a problem."""
