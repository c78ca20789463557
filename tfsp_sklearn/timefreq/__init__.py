"""Steps from signals to maps of amplitude: (trial, channel, freq, time)."""
