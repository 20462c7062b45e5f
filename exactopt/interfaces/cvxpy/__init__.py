"""CVXPY problems as models, and results back into them. `exactopt.cvxpy` is the public face."""
