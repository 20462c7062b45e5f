"""Sets that are convex as a whole, though not operation by operation: finding them, and proving their planes."""
