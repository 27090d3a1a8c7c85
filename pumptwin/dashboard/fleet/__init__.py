"""One page for several monitors, each of which is a process of its own."""
