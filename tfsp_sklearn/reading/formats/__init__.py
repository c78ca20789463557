"""A small reader for each format. All return a ``Recording``; ``choice`` picks among them."""
