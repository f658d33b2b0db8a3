"""The parallel Wiener-Hammerstein family: all that knows of branches."""
