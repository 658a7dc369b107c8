"""Simulated studies that several tests share."""
