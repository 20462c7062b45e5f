"""Parts that narrow a box."""
