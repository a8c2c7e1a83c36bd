"""The algorithms of QPD, on NumPy and Arrow arrays."""
