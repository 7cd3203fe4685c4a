"""Where compiled kernels and FFTW plans are kept between runs."""

import os
from pathlib import Path


def cache_directory(name: str) -> Path | None:
    """A writable directory in the user's cache, or None where there is none."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        directory = Path(os.environ.get("KGMPI_CACHE_DIR") or Path(base, "kgmpi"), name)
        directory.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return directory if os.access(directory, os.W_OK) else None
