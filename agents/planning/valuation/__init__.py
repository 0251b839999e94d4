"""What a plan allows for that its window does not show: the time after the horizon, and what forecasts miss."""
