"""What an AV returned, as numbers."""

from contextlib import suppress
from typing import Any

import numpy as np


def as_array(value: Any) -> np.ndarray:
    """What an AV returned as an array. It has a numeric type only if that was numbers."""
    if isinstance(value, np.ndarray):
        return np.asarray(value)
    try:
        return np.asarray(_unpacked(value))
    except Exception:  # ragged, or a tensor that does not give its values
        return np.array(None)


def _unpacked(value: Any) -> Any:
    """Tensors of any library as arrays, lists or numbers. Booleans and text stay what they are."""
    if isinstance(value, float | int | str | np.ndarray | np.generic):
        return value
    if isinstance(value, list | tuple):
        return [_unpacked(part) for part in value]
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    for release in ("detach", "cpu"):
        if hasattr(value, release):
            value = getattr(value, release)()
    for convert in ("__array__", "numpy", "tolist", "item"):
        with suppress(Exception):
            return getattr(value, convert)()
    if hasattr(value, "__float__") and "bool" not in str(getattr(value, "dtype", "")):
        return float(value)
    return value
