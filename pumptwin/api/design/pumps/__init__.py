"""`size pump` and `fit pump`."""
