"""What the methods share in floating point: the relaxation, local descent, range reduction and cuts."""
