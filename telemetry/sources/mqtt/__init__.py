"""Brokers: listening to them, publishing to them, and the built-in one."""
