"""Flat layers: reflection and transmission matrices, and an integral over wavenumber."""
