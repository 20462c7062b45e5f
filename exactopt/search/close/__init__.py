"""Parts that close a box where the bound meets the incumbent's value."""
