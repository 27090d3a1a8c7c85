"""Residuals become evidence, and evidence a named cause."""
