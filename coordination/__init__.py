"""How the agents' models become set-points: conventional, independent, central or distributed."""
