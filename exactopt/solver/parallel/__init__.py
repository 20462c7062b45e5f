"""Subtrees and shares of the check as tasks, for local processes or a Dask cluster alike."""
