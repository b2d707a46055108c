"""Imports the plug-ins that the user names or has installed, and takes them to other processes."""

import hashlib
import pickle
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from linkstack.errors import InputError
from sdr_sim.plugins.guard import blame
from sdr_sim.plugins.registry import REGISTERED, Entry, Kind, PluginError

ENTRY_POINTS = "linkstack.plugins"
LARGEST_FILE_BYTES = 16 << 20

_FILES: dict[Path, bytes] = {}
"""The source of each file that was run."""
_DEFINED: dict[str, dict[tuple[Kind, str], Entry]] = {}
"""What each module registered when it was run."""


def load_plugins(given: Iterable[str | Path]) -> list[str]:
    """Those that are installed, and then these files and modules. Gives warnings."""
    warnings = _load_installed()
    owners: dict[tuple[Kind, str], tuple[str | Path, Entry]] = {}
    for one in given:
        defined = _load(one)
        if not defined:
            raise PluginError(
                f'--plugin {one}: it names no plug-in. Put @plugins.policy("NAME") or the like '
                "before a class."
            )
        for key, entry in defined.items():
            other, known = owners.setdefault(key, (one, entry))
            if known != entry:
                raise PluginError(f"{other} and {one} both have a {' named '.join(key)}.")
        REGISTERED.update(defined)
    return warnings


@cache
def _load_installed() -> list[str]:
    """One that is broken must not stop a study that has no need of it."""
    from importlib.metadata import entry_points

    warnings = []
    for point in entry_points(group=ENTRY_POINTS):
        try:
            point.load()
        except (Exception, SystemExit) as error:
            warnings.append(str(blame(f"The installed plug-in {point.name}", error)))
    return warnings


def _load(given: str | Path) -> dict[tuple[Kind, str], Entry]:
    path, name = Path(given), str(given)
    is_module = all(map(str.isidentifier, name.split("."))) and path.suffix != ".py"
    if is_module and not path.is_file():
        path = Path(f"{name}.py")
        if not path.is_file():
            return _import(name)
    if not path.is_file():
        raise InputError(f"--plugin: there is no file {name[:200]}. Check its path.")
    if path.stat().st_size > LARGEST_FILE_BYTES:
        raise InputError(f"--plugin: {name} is too large for a Python file. Check its path.")
    path = path.resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # For the modules beside it.
    return _run_file(path, path.read_bytes())


def _import(name: str) -> dict[tuple[Kind, str], Entry]:
    before = dict(REGISTERED)
    try:
        import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"--plugin: there is no file or module {name[:200]}. Give a path that ends in .py, "
                "or install the module."
            ) from None
        raise blame(f"The plug-in {name}", error) from error
    within = {k: e for k, e in REGISTERED.items() if f"{e.cls.__module__}.".startswith(f"{name}.")}
    return _DEFINED.setdefault(name, within | _added_since(before))


def _run_file(path: Path, source: bytes) -> dict[tuple[Kind, str], Entry]:
    """Once, and again if it has changed."""
    name = f"linkstack_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if _FILES.get(path) != source:
        before = dict(REGISTERED)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        _FILES.pop(path, None)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            raise blame(f"The plug-in {path.name}", error) from error
        _FILES[path], _DEFINED[name] = source, _added_since(before)
    return _DEFINED[name]


def _added_since(before: dict[tuple[Kind, str], Entry]) -> dict[tuple[Kind, str], Entry]:
    return {key: entry for key, entry in REGISTERED.items() if before.get(key) is not entry}


def pack(work: object) -> bytes:
    """A pickle of `work` that brings this process's plug-ins with it, for a worker of our own.
    A file goes as its source, so a cluster needs no copy of it."""
    import cloudpickle

    try:
        registered = cloudpickle.dumps(REGISTERED)
    except Exception as error:
        raise PluginError(
            f"A plug-in cannot be sent to another process: {error}. Put it in a file, and give "
            "that as --plugin."
        ) from error
    return pickle.dumps(_Packed((dict(_FILES), registered, cloudpickle.dumps(work))))


class _Packed(tuple[dict[Path, bytes], bytes, bytes]):
    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _unpack, tuple(self)


def _unpack(files: dict[Path, bytes], registered: bytes, work: bytes) -> Any:
    for path, source in files.items():
        _run_file(path, source)
    try:
        REGISTERED.update(pickle.loads(registered))
    except Exception as error:
        raise blame("On a worker, a plug-in", error) from error
    return pickle.loads(work)
