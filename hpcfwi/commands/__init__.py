"""The commands: each loads a config, calls the engine and writes files."""
