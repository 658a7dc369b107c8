"""Benchmarks. Run each from the project's root as ``python -m benchmarks.NAME``."""

from adsmr_sklearn._engine import cache

ROOM, cache.recent.room = cache.recent.room, 0  # so that none times a remembered fit by accident
