"""The Lasso after a screen."""
