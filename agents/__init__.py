"""The dwelling agent: its devices, its optimisation problem, its controllers and its forecasts."""
