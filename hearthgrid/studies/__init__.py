"""Bills, back-tests, sweeps and sizing."""
