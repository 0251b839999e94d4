"""Finds the balanced trades that are nearest to the sites' offers."""
