"""Load a user's class or function by name."""

import hashlib
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


def load_object(source: str) -> Any:
    """`source` is "module:name" or "file.py:name". The current folder is searched for modules too."""
    place, _, name = source.rpartition(":")
    if not place or not name:
        raise ValueError(f"expected module:name or file.py:name, not {source!r}")
    module = _load_file(Path(place).resolve()) if place.endswith(".py") else _load_module(place)
    if not hasattr(module, name):
        raise ValueError(f"{place} defines no {name!r}")
    return getattr(module, name)


def _load_module(name: str) -> ModuleType:
    if not name.startswith("fastrack_gym.") and str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise ValueError(f"cannot import {name}: {error}") from error


def _load_file(path: Path) -> ModuleType:
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        if not path.is_file() or spec is None or spec.loader is None:
            raise ValueError(f"there is no file {path}")
        sys.path.append(str(path.parent))  # as if it were run, it may import its neighbours
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
