"""Where the package's files are, and how it writes and reads its own formats."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

PathLike = str | os.PathLike[str]

_PACKAGE = Path(__file__).resolve().parent.parent


def shipped(relative: str) -> Path:
    """A data file: inside the package in a wheel, beside it in a checkout."""
    installed = _PACKAGE / "data"
    return (installed if installed.is_dir() else _PACKAGE.parent) / relative


def cache_folder() -> Path:
    """The folder for compiled kernels and solved tables. It may not exist, or be writable."""
    return Path(os.environ.get("FASTRACK_GYM_CACHE") or platformdirs.user_cache_dir("fastrack-gym"))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block ends without error."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def require_writable(path: PathLike) -> None:
    """Fail before long work, not after it."""
    nearest = next(folder for folder in Path(path).absolute().parents if folder.exists())
    if Path(path).is_dir() or not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"cannot write a file at {path}")


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def require_format(header: Any, kind: str, version: int) -> None:
    """Raise `ValueError` unless the header is that of a `kind` file this release can read."""
    if not isinstance(header, dict) or header.get("format") != f"fastrack-gym {kind}":
        raise ValueError(f"it is not a fastrack-gym {kind} file")
    if header.get("version") != version:
        found = header.get("version")
        raise ValueError(f"it has format version {found}, and this release reads {version}: upgrade")


def format_header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"fastrack-gym {kind}", "version": version}


def write_archive(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Write a `.npz` of plain arrays and a JSON header."""
    members: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **members)


def read_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Read what `write_archive` wrote, without pickle. Any fault is a `ValueError` with the cause."""
    try:
        with Path(path).open("rb") as file:
            if not zipfile.is_zipfile(file):
                raise ValueError(f"it is cut short, or not a fastrack-gym {kind} file")
            file.seek(0)
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
    except FileNotFoundError:
        raise ValueError("there is no such file") from None
    except (OSError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"it is damaged or unreadable ({error})") from error
    header = json.loads(arrays.pop("header").tobytes()) if "header" in arrays else None
    require_format(header, kind, version)
    assert header is not None
    return header, arrays
