"""What plants publish, turned into readings."""
