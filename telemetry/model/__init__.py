"""The tables that a plant file has for its sensors, its monitor and its service."""
