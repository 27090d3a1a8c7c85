"""`size tank`."""
