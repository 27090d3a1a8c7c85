"""The audit: what a period cost, and what should be put right first."""
