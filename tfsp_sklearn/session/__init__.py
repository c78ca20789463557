"""A cued experiment in a browser: from an amplifier to feedback and a BIDS recording."""
