"""From one block of columns to statistics and null counts."""
