"""Corrects a run's figures for ending with more or less in store than it began with."""
