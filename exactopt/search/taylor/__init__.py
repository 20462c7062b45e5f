"""Bounds on whole expressions by their second-order expansions: the search's side of the estimator `taylor`."""
