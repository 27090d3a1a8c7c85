"""The network driven by the readings: what it predicts, and how each cause would move that."""
