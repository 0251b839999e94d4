"""MPC against sampled futures: scenario MPC and tree MPC."""
