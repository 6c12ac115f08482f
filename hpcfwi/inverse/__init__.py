"""Misfits and optimisers. They know operators and arrays, and nothing of waves."""
