"""Parts that look for feasible points and for rays."""
