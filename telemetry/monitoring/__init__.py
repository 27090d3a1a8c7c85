"""The monitor, which takes each step through screening, estimation, diagnosis and alarms."""
