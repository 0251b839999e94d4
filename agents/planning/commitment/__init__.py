"""The fast way to choose when a dwelling's CHP and burner run: dynamic programming over its tank."""
