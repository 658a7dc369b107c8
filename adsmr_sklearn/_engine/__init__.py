"""Passes over the blocks of X: tasks, threads, clusters and the cache."""
