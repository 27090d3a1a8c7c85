"""Listening to a broker."""
