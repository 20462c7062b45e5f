"""Parts that bound the objective in a box."""
