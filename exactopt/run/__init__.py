"""What one run is asked for, its clock and counters, and its result."""
