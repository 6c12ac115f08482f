"""From a TOML file, or a dictionary like it, to validated objects."""
