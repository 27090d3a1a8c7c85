"""What people are told of, and its life cycle."""
