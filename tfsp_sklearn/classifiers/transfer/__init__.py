"""Decoding a new person from what others share, with no labels or a few."""
