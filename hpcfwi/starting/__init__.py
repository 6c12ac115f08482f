"""A starting model from the data alone."""
