"""Error messages that many modules give in the same form."""

import importlib
import math
import numbers
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np


def require_choice(name: str, value: Any, choices: Iterable[Any]) -> None:
    choices = list(choices)
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def require_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    if not is_number or value < 0 or (value == 0 and not or_zero):
        raise ValueError(f"{name} must be a finite number {'at least' if or_zero else 'above'} 0, not {value!r}")
    return float(value)


def require_array(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    """`value` as finite float64 numbers of the given shape."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be numbers of shape {shape}, not {value!r}")
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array}")
    return np.array(array, dtype=np.float64, order="C")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module}, which comes with the {extra!r} extra: "
            f'pip install "fastrack-gym[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
