"""Fitting the model to healthy readings."""
