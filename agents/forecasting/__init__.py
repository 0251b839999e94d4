"""How a dwelling foresees its own demand and sunshine."""
