"""Distributed control by the alternating direction method of multipliers."""
