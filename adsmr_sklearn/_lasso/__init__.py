"""Joint models of the kept features."""
