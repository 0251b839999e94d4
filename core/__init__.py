"""Time, errors, settings, and the path from Pyomo to HiGHS."""
