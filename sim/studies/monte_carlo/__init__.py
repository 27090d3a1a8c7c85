"""Ensembles: how likely a way of operating is to fail."""
