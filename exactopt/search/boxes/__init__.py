"""The search of general models: boxes, with propagation, a linear relaxation and cuts. parts.py lists its parts."""
