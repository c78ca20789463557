"""Steps from signals to signals."""
