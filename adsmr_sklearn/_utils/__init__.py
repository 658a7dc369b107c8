"""Helpers that know nothing of the rest: checks, messages, optional imports, tails."""
