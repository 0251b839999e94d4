"""Lines with impedances: the AC power flow that judges them, and the linear model that plans on them."""
