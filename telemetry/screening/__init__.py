"""Single readings become steps; failed sensors and passed limits become alarms."""
