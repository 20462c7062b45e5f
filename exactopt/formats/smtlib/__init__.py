"""SMT-LIB's real and integer arithmetic. docs/smtlib.md says what is read, and what it means.

Text becomes `syntax`, and by `elaboration` `terms`, which a `script` of commands asserts. For a query, `purification`
replaces what .xopt lacks, and `translation` builds the statement. `models` evaluates terms at a counterexample.
"""
