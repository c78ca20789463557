"""Splitters, metrics and the comparison of decoders."""
