"""The stages of a solve in order, the choice of a plan, and parallel work."""
