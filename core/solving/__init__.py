"""The path from Pyomo to HiGHS, and the searches for discrete decisions."""
