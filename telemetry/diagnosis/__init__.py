"""Fault detection and isolation: residuals become evidence, and evidence a named cause."""
