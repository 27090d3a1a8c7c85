"""Design calculations for wells, pipes, pumps, tanks and long lines."""
