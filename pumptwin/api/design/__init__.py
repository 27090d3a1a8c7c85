"""The calls behind `fit` and `size`: each reads what a user gives and builds an `Answer`."""
