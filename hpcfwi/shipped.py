"""What comes with the package: its examples, its scripts and its own classes."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Return the folder "configs", "jobs" or "scripts".

    A wheel has them inside the package, and a checkout beside it.
    """
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def is_built_in(part: object) -> bool:
    """Return whether a rock, a misfit or a prior is of the package's classes, and not a user's."""
    return type(part).__module__.startswith("hpcfwi.")
