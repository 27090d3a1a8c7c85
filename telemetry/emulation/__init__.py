"""A simulated plant's sensors, published as a real plant's would be."""
