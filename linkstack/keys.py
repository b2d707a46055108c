"""Key files for the `mac` profile: one key a device, readable by the file's owner alone."""

import json
import os
import secrets
import stat
from collections.abc import Iterable
from pathlib import Path

from linkstack.errors import InputError
from linkstack.files import write_text
from linkstack.frame import LAST_DEVICE_UNIT

__all__ = ["create_keys", "read_keys"]

KEY_FILE_FORMAT = 1
KEY_BYTES = 32
LARGEST_KEY_FILE_BYTES = 64 * 1024


def create_keys(path: Path, units: Iterable[int], *, overwrite: bool = False) -> None:
    """Write a new random key for each of `units`. Unit 0 stands for the controller."""
    keys = {str(unit): secrets.token_hex(KEY_BYTES) for unit in sorted(set(units))}
    text = json.dumps({"format": KEY_FILE_FORMAT, "keys": keys}, indent=2)
    write_text(path, text + "\n", overwrite=overwrite, mode=0o600)


def require_private(path: Path, found: os.stat_result) -> None:
    if os.name == "posix" and found.st_mode & 0o077:
        raise InputError(f"Others can read or change the key file {path}. Run chmod 600 on it.")


def read_keys(path: Path) -> dict[int, bytes]:
    """The keys in a file that only its owner can read, by unit, as a `Codec` takes them."""
    cure = "Make one with `linkstack keys`."
    try:
        found = path.stat()
        if not stat.S_ISREG(found.st_mode) or found.st_size > LARGEST_KEY_FILE_BYTES:
            raise InputError(f"{path} is not a key file. {cure}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the key file {path}: {error.strerror}. {cure}") from error
    require_private(path, found)
    try:
        document = json.loads(content)
        version = document["format"]
        keys = {int(unit): bytes.fromhex(key) for unit, key in document["keys"].items()}
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        # No cause is chained, because its text could quote a key.
        raise InputError(f"{path} is not a key file. {cure}") from None
    if version != KEY_FILE_FORMAT:
        raise InputError(f"{path} has a format that this release does not know. Upgrade linkstack.")
    for unit, key in keys.items():
        if not 0 <= unit <= LAST_DEVICE_UNIT or len(key) != KEY_BYTES:
            raise InputError(f"{path}: the entry for unit {unit} is damaged. {cure}")
    return keys
