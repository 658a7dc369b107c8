"""Statistics that only the command uses."""
