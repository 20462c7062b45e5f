"""One module for each paper's theorem. The core works without them, but for the table of rules."""
