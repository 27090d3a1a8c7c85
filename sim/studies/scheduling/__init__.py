"""The search for the cheapest way to operate."""
