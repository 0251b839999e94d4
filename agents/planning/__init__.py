"""A site's optimisation problem."""
