"""The location of busviewer's caches."""

import os
from pathlib import Path


def cache_folder(name: str) -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(root, "busviewer", name)
