"""Second-order expansions of whole expressions: the search's side of the estimator `taylor`."""
