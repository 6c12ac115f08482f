"""Figures, from the contents of result files. None touches pyplot's global state."""
