"""Parts that add inequalities to the relaxation."""
