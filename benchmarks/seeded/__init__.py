"""The true plants, faults and readings on which scoring.py tries the monitor."""
