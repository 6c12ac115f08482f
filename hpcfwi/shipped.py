"""The examples and scripts that come with the package."""

from pathlib import Path


def shipped(name: str) -> Path:
    """Return the folder "configs", "jobs" or "scripts".

    A wheel has them inside the package, and a checkout beside it.
    """
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name
