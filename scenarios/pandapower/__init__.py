"""Grids in the JSON format of pandapower, read and written without pandapower."""
