"""The examples that take more than one command."""
