"""Repair of flat channels, noisy channels and bursts."""
