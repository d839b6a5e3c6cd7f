"""A3D and A3DZ models, as NumPy arrays."""

import operator
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tilecask import _core, _errors
from tilecask._arrays import as_bytes, as_id
from tilecask._call import Call, OnProgress, StrPath, as_list, as_origin
from tilecask._reports import Report, report
from tilecask._types import ModelFormat

__all__ = ["Mesh", "Model", "read", "write"]

_Spans: TypeAlias = list[list[tuple[int, int]]]
_Id: TypeAlias = uuid.UUID | str | bytes | NDArray[np.uint8]
_IDS = "Instance:ID:UUID"


@dataclass(frozen=True, slots=True, eq=False)
class Mesh:
    """One mesh of a model, in its own coordinates."""

    vertices: NDArray[np.float32]
    """Of shape (n, 3)."""
    triangles: NDArray[np.uint32]
    """Of shape (n, 3): indices into `vertices`."""
    instances: slice
    """Its rows in the instance buffers."""


class Model(Mapping[str, NDArray[Any]]):
    """An open model, from `read`: each buffer's name with its read-only array, loaded on first use.

    Arrays own their memory, so they outlive the model and the file.
    """

    def __init__(self, model: _core.Model, call: Call) -> None:
        self._model: _core.Model | None = model
        self._path, self._format, self._call = model.name(), model.format(), call
        self._arrays: dict[str, NDArray[Any] | None] = dict.fromkeys(model.names())
        self._spans: _Spans | None = None
        self._extras: tuple[list[float], list[str]] | None = None

    @property
    def path(self) -> str:
        return self._path

    @property
    def format(self) -> ModelFormat:
        """`"bfast-a3d"` or `"a3dz"`."""
        return self._format

    @property
    def mesh_count(self) -> int:
        return len(self._meshes())

    @property
    def instance_count(self) -> int:
        return self._meshes()[-1][2][1] if self._meshes() else 0

    @property
    def names(self) -> list[str]:
        """The name of each instance, in order. One that has none has `""`."""
        return self._origin_and_names()[1]

    @property
    def origin(self) -> tuple[float, float, float]:
        """What to add to the stored coordinates, with Z up, to get those of the world."""
        x, y, z = self._origin_and_names()[0]
        return x, y, z

    def select(
        self,
        *,
        ids: _Id | Iterable[_Id] | None = None,
        names: str | Iterable[str] | None = None,
        instances: ArrayLike | slice | None = None,
    ) -> "Model":
        """A model in memory, of the instances that any argument picks and only the meshes that they use.

        An id is a `uuid.UUID`, the text of a UUID or an IFC GUID, or 16 bytes. `instances` is a mask, a slice
        or indices. An id or a name that no instance has is an error. `write` saves the result.
        """
        if ids is None and names is None and instances is None:
            raise _errors.make("UsageError", "select needs ids, names or instances", None, None, None)
        is_kept = np.zeros(self.instance_count, bool)
        if ids is not None:
            is_row = isinstance(ids, np.ndarray) and (ids.shape, ids.dtype) == ((16,), np.uint8)
            given: Any = [ids] if is_row or isinstance(ids, uuid.UUID | str | bytes) else ids
            is_kept |= self._having("id", self._ids(), {as_id(self.path, it): it for it in given})
        if names is not None:
            is_kept |= self._having("name", self.names, {it: it for it in as_list(names)})
        if instances is not None:
            rows = instances if isinstance(instances, slice) else np.asarray(instances)
            if isinstance(rows, slice) or rows.size:
                is_kept[rows] = True
        return Model(self._open().select(is_kept.tobytes(), self._call), self._call)

    def mesh(self, index: int) -> Mesh:
        """One mesh's vertices and triangles."""
        vertices, corners, instances = self._slices(index)
        points = np.stack([self[f"Vertex:{axis}:Float32"][vertices] for axis in "XYZ"], axis=1)
        points.flags.writeable = False
        return Mesh(points, self["Corner:Index:UInt32"][corners].reshape(-1, 3), instances)

    def matrices(self, mesh: int | None = None) -> NDArray[np.float64]:
        """The transform of each instance, or of each of one mesh's: shape (n, 4, 4), for column vectors."""
        rows = slice(0, self.instance_count) if mesh is None else self._slices(mesh)[2]

        def values(name: str, *default: float) -> NDArray[np.float64]:
            return np.array(self[name][rows] if name in self else [default], np.float64)

        x, y, z, w = values("Instance:Rotation:Quaternion", 0, 0, 0, 1).T
        s = 2 / (x * x + y * y + z * z + w * w)
        turned = [
            [1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)],
            [s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)],
            [s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)],
        ]
        matrices = np.zeros((rows.stop - rows.start, 4, 4))
        matrices[:, :3, :3] = np.moveaxis(np.array(turned), 2, 0)
        matrices[:, :3, :3] *= values("Instance:Scale:Vector3", 1, 1, 1)[:, None, :]
        matrices[:, :3, 3] = values("Instance:Position:Vector3", 0, 0, 0)
        matrices[:, 3, 3] = 1
        return matrices

    def bounds(self) -> NDArray[np.float64] | None:
        """The low and the high corner of the box around every vertex of every instance, if there is any."""
        corners = self._open().bounds(self._call)
        return None if corners is None else np.array(corners)

    def close(self) -> None:
        """Let go of the file. Arrays that were loaded stay usable."""
        self._model = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            message = f"{self.path}: entry {name!r}: no such buffer"
            raise _errors.make("MissingKeyError", message, self.path, str(name), None)
        array = self._arrays[name]
        if array is None:
            array = self._arrays[name] = self._load(name)
        return array

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            return NotImplemented
        return self.keys() == other.keys() and all(np.array_equal(self[name], other[name]) for name in self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<tilecask.a3d.Model {self.path!r} ({self.format})>"

    def _open(self) -> _core.Model:
        if self._model is None:
            raise _errors.make("UsageError", f"{self.path}: the model is closed", self.path, None, None)
        return self._model

    def _load(self, name: str) -> NDArray[Any]:
        raw = self._open().read(name, lambda size: np.empty(size, np.uint8), self._call)
        raw.flags.writeable = False
        scalar, width = _core.model_element(name) or ("u1", 1)
        if raw.size % (np.dtype(scalar).itemsize * width):
            scalar, width = "u1", 1
        return raw.view(scalar).reshape((-1, width) if width > 1 else (-1,))

    def _origin_and_names(self) -> tuple[list[float], list[str]]:
        if self._extras is None:
            origin, names, numbers = self._open().extras(self._call)
            names = ["", *names]
            self._extras = origin, [names[number] for number in numbers] or [""] * self.instance_count
        return self._extras

    def _ids(self) -> list[bytes]:
        if _IDS not in self:
            return [(at + 1).to_bytes(16, "big") for at in range(self.instance_count)]
        return list(self[_IDS].reshape(-1).view("V16").tolist())

    def _having(self, kind: str, values: Sequence[object], wanted: Mapping[Any, object]) -> NDArray[np.bool_]:
        """Which instances have one of the keys of `wanted`. Its values are those keys as they were given."""
        found = {value for value in values if value in wanted}
        if missing := [given for value, given in wanted.items() if value not in found]:
            more = f" (and {len(missing) - 1} more)" if len(missing) > 1 else ""
            message = f"{self.path}: no instance has the {kind} {missing[0]!r}{more}"
            raise _errors.make("MissingKeyError", message, self.path, str(missing[0]), None)
        return np.fromiter((value in found for value in values), bool, len(values))

    def _meshes(self) -> _Spans:
        if self._spans is None:
            self._spans = self._open().spans(self._call)
        return self._spans

    def _slices(self, mesh: int) -> list[slice]:
        if not -self.mesh_count <= operator.index(mesh) < self.mesh_count:
            raise IndexError(f"{self.path}: there is no mesh {mesh} among {self.mesh_count}")
        return [slice(*ends) for ends in self._meshes()[mesh]]


def read(
    path: StrPath, *, threads: int | None = None, endpoint_url: str | None = None, anonymous: bool = False
) -> Model:
    """Open an A3D or an A3DZ. Only its tables are read now."""
    call = Call(threads, None, endpoint_url, anonymous)
    return Model(_core.Model(path, call), call)


def write(
    path: StrPath,
    buffers: Mapping[str, ArrayLike | Sequence[uuid.UUID]],
    *,
    names: Iterable[str] | None = None,
    origin: Sequence[float] | None = None,
    normals: bool = False,
    plain_nodes: bool = False,
    format: ModelFormat | None = None,
    level: int | None = None,
    verify: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Write arrays, by buffer name, as A3D, A3DZ or GLB. Absent instance buffers get their defaults.

    `names` has one for each instance, and `origin` is what the coordinates count from.
    A model in which `tilecask.verify` would find an error is refused, and nothing is written.
    """
    flat = [(name, as_bytes(path, name, values)) for name, values in buffers.items()]
    options: dict[str, object] = {"format": format, "level": level, "verify": verify, "overwrite": overwrite}
    options |= {"origin": as_origin(origin), "normals": normals, "plain_nodes": plain_nodes}
    call = Call(threads, progress, endpoint_url, anonymous)
    return report(_core.write_model(path, flat, None if names is None else as_list(names), options, call))
