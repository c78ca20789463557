"""Decisions over time: on recorded trials, on chunks, and from Lab Streaming Layer."""
