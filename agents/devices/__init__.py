"""Each device is one file: its settings, equations, step in the plant, audit and meters. `base.py` has the contract."""
