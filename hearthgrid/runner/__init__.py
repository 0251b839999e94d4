"""Carries out runs: segments, checkpoints, output folders, and whether to use Ray."""
