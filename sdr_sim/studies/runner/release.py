"""Tells one release from another, even where both have the same number."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

_PACKAGES = ("linkstack", "sensors", "controller", "sdr_sim")


@cache
def release() -> str:
    """The version, and a digest of all that a trial's result can depend on."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        root = Path(str(files(package)))
        found = (path for kind in ("*.py", "*.json") for path in root.rglob(kind))
        for name in sorted(path.relative_to(root).as_posix() for path in found):
            digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('linkstack')} ({digest.hexdigest()[:8]})"
