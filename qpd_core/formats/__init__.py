"""Parallel text, links and trees, in the formats that people have them."""
