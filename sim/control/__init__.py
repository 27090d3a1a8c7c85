"""The SimPy processes that act on a run, and the settings that they share."""
