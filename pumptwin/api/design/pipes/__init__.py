"""`size pipe` and `size line`."""
