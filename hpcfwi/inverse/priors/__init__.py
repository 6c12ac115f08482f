"""Priors: terms that are added to a misfit, and to each other."""
