"""Why a model is infeasible, and the looser model that may not be. docs/infeasibility.md describes both."""
