"""Each device is one file: its settings, its equations for the optimiser, and its step in the plant."""
