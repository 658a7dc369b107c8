"""Models of many features at once."""
