"""Linear programming: a float wrapper that guides searches, and a rational simplex that decides."""
