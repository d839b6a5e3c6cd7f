"""What a caller gives for a model's buffer, as that buffer's bytes. Only `tilecask.a3d` imports this."""

import os
import uuid
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tilecask import _core, _errors
from tilecask._call import StrPath

_COORDINATES = ("Vertex:X:Float32", "Vertex:Y:Float32", "Vertex:Z:Float32", "Instance:Position:Vector3")
_SHADES = ("Instance:Color:UInt32", "Instance:Metallic:Byte", "Instance:Roughness:Byte")
_TOLERANCE = 0.001


def as_bytes(path: StrPath, name: str, values: object) -> NDArray[np.uint8]:
    try:
        return np.ascontiguousarray(_typed(name, values)).reshape(-1).view(np.uint8)
    except (TypeError, ValueError, OverflowError) as error:
        file = os.fspath(path)
        raise _errors.make("FormatError", f"{file}: entry {name!r}: {error}", file, name, None) from None


def as_id(path: str, given: object) -> bytes:
    """The 16 bytes of a `uuid.UUID`, of the text of a UUID or an IFC GUID, or of a row of the id buffer."""
    found = None
    if isinstance(given, uuid.UUID):
        found = given.bytes
    elif isinstance(given, str):
        found = _core.model_id(given)
    elif isinstance(given, bytes | bytearray | np.ndarray | np.void):
        found = given.tobytes() if isinstance(given, np.ndarray | np.void) else bytes(given)
    if found is None or len(found) != 16:
        message = f"{path}: {given!r} is not an id: give a UUID, an IFC GUID or 16 bytes"
        raise _errors.make("UsageError", message, path, None, None)
    return found


def _typed(name: str, values: Any) -> NDArray[Any]:
    element = _core.model_element(name)
    if isinstance(values, bytes | bytearray):
        return np.frombuffer(values, np.uint8)
    if element is None:
        if not isinstance(values, np.ndarray) or values.dtype.hasobject:
            raise TypeError("its name ends in no known type, so it takes only bytes or an array of numbers")
        return values
    (scalar, width), array = element, np.asarray(values)
    if name.endswith(":UUID") and array.ndim == 1 and array.dtype.kind in "OSV":
        array = _ids(array)
    elif name == "Instance:Color:UInt32" and array.shape[1:] == (4,):
        scalar, width = "u1", 4
    elif name == "Corner:Index:UInt32" and array.shape[1:] == (3,):
        width = 3
    row = (width,) if width > 1 else ()
    if array.shape != (0,) and (array.ndim == 0 or array.shape[1:] != row):
        raise ValueError(f"its shape must be {f'(n, {width})' if row else '(n,)'}, not {array.shape}")
    if name in _SHADES and array.dtype.kind == "f" and array.size and 0 < array.max() <= 1:
        raise ValueError("it takes a whole number from 0 to 255; multiply fractions by 255, and round them")
    return _cast(name, array, np.dtype(scalar))


def _ids(array: NDArray[Any]) -> NDArray[np.uint8]:
    if array.dtype.hasobject and all(isinstance(item, uuid.UUID) for item in array):
        return np.frombuffer(b"".join(item.bytes for item in array), np.uint8).reshape(-1, 16)
    if array.dtype.hasobject or array.dtype.itemsize != 16:
        raise TypeError("each id must be a uuid.UUID or 16 bytes")
    return np.frombuffer(array.tobytes(), np.uint8).reshape(-1, 16)


def _cast(name: str, array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if array.dtype == dtype:
        return array
    if array.dtype.kind not in "biuf":
        raise TypeError(f"it must hold real numbers, not {array.dtype}")
    with np.errstate(invalid="ignore", over="ignore"):
        cast = array.astype(dtype)
        if dtype.kind == "u" and (changed := cast != array).any():
            raise ValueError(f"{array[changed][0]} is not a whole number from 0 to {np.iinfo(dtype).max}")
        if name in _COORDINATES and (moved := abs(cast.astype(np.float64) - array) > _TOLERANCE).any():
            raise ValueError(
                f"float32 would move the coordinate {array[moved][0]} by over 1 mm; "
                "move the model nearer the origin, or accept that by giving float32"
            )
    return cast
