"""The last step of a decoder."""
