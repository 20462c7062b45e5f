"""The one branch and bound. tree.py takes the nodes in turn, and hands each to the parts that a method lists."""
