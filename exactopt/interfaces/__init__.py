"""The ways in: the command, the AMPL protocol and scipy's `linprog`."""
