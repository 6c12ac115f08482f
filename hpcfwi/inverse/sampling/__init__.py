"""Global searches and posterior sampling, for many small problems at once."""
