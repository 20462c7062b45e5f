"""Parts that split a box."""
