"""Biot's equations in 3D and in time, by staggered finite differences of fourth order."""
