"""The five published methods, each a way to expand a node of the shared tree."""
