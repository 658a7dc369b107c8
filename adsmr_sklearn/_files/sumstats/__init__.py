"""Other programs' summary statistics."""
