"""A local search for a counterexample to a polynomial statement with logic, one coordinate at a time."""
