"""The keys of a scenario, and changed copies of one that is loaded."""
