"""`exactopt smt`: an SMT solver that other programs can drive."""
