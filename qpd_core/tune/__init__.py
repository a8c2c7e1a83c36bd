"""Tuning weights on pooled k-best lists. Every tuner works with every system."""
