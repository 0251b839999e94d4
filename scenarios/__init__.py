"""Scenario files, the data that they point to, and the bundled examples."""
