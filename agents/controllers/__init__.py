"""Controllers turn what a dwelling knows into set-points."""
