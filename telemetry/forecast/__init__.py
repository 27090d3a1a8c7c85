"""The look-ahead: a simulation that starts from the estimated state."""
