"""State estimation: what the network predicts, and how each parameter would move that."""
