"""Stations as SimPy processes: what calls for units, which of them run, and what trips them."""
