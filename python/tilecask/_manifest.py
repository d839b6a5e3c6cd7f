"""The sections of an Archive-3D manifest, as typed values.

A field that is absent, or of the wrong type, has its default. The manifest itself keeps what was written.
"""

from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, Generic, Self, TypeAlias, TypeVar, get_args, get_origin, get_type_hints, overload

Vector: TypeAlias = tuple[float, float, float]
_T = TypeVar("_T")


def _named(name: str, default: Any) -> Any:
    """A field whose name in the manifest is another."""
    return field(default=default, metadata={"name": name})


@dataclass(frozen=True, slots=True)
class Project:
    title: str = ""
    id: str = ""
    description: str = ""
    license: str = ""


@dataclass(frozen=True, slots=True)
class RelatedObject:
    title: str = ""
    description: str = ""
    url: str = ""


@dataclass(frozen=True, slots=True)
class Relationships:
    part_of: str = ""
    derived_from: str = ""
    replaces: str = ""
    related_objects: tuple[str | RelatedObject, ...] = ()


@dataclass(frozen=True, slots=True)
class Software:
    name: str = ""
    version: str = ""
    url: str = ""


@dataclass(frozen=True, slots=True)
class Provenance:
    capture_date: str = ""
    capture_device: str = ""
    device_serial: str = ""
    operator: str = ""
    operator_orcid: str = ""
    location: str = ""
    convention_hints: tuple[str, ...] = ()
    processing_software: tuple[Software, ...] = ()
    processing_notes: str = ""


@dataclass(frozen=True, slots=True)
class Resolution:
    value: float | None = None
    unit: str = ""
    type: str = ""


@dataclass(frozen=True, slots=True)
class Alignment:
    value: float | None = None
    unit: str = ""
    method: str = ""


@dataclass(frozen=True, slots=True)
class DataQuality:
    coverage_gaps: str = ""
    reconstruction_areas: str = ""
    color_calibration: str = ""
    measurement_uncertainty: str = ""


@dataclass(frozen=True, slots=True)
class QualityMetrics:
    tier: str = ""
    accuracy_grade: str = ""
    capture_resolution: Resolution = Resolution()
    alignment_error: Alignment = Alignment()
    scale_verification: str = ""
    data_quality: DataQuality = DataQuality()


@dataclass(frozen=True, slots=True)
class Ids:
    accession_number: str = ""
    siris_id: str = ""
    uri: str = ""


@dataclass(frozen=True, slots=True)
class Creation:
    creator: str = ""
    date_created: str = ""
    period: str = ""
    culture: str = ""


@dataclass(frozen=True, slots=True)
class Dimensions:
    height: str = ""
    width: str = ""
    depth: str = ""


@dataclass(frozen=True, slots=True)
class PhysicalDescription:
    medium: str = ""
    dimensions: Dimensions = Dimensions()
    condition: str = ""


@dataclass(frozen=True, slots=True)
class Rights:
    copyright_status: str = ""
    credit_line: str = ""


@dataclass(frozen=True, slots=True)
class Context:
    description: str = ""
    location_history: str = ""


@dataclass(frozen=True, slots=True)
class Coordinates:
    """In degrees, whether the manifest has an object or a pair, of numbers or of text."""

    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True, slots=True)
class Spatial:
    location_name: str = ""
    coordinates: Coordinates = Coordinates()


@dataclass(frozen=True, slots=True)
class Temporal:
    subject_period: str = ""
    subject_date_circa: bool = False


@dataclass(frozen=True, slots=True)
class Coverage:
    spatial: Spatial = Spatial()
    temporal: Temporal = Temporal()


@dataclass(frozen=True, slots=True)
class ArchivalRecord:
    standard: str = ""
    title: str = ""
    alternate_titles: tuple[str, ...] = ()
    ids: Ids = Ids()
    creation: Creation = Creation()
    physical_description: PhysicalDescription = PhysicalDescription()
    provenance: str = ""
    rights: Rights = Rights()
    context: Context = Context()
    coverage: Coverage = Coverage()


@dataclass(frozen=True, slots=True)
class MaterialStandard:
    workflow: str = ""
    occlusion_packed: bool = False
    color_space: str = ""
    normal_space: str = ""


@dataclass(frozen=True, slots=True)
class Preservation:
    format_registry: dict[str, str] = field(default_factory=dict)
    significant_properties: tuple[str, ...] = ()
    rendering_requirements: str = ""
    rendering_notes: str = ""


@dataclass(frozen=True, slots=True)
class Point:
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


@dataclass(frozen=True, slots=True)
class Annotation:
    id: str = ""
    title: str = ""
    body: str = ""
    position: Point | None = None
    camera_position: Point | None = None
    camera_target: Point | None = None


@dataclass(frozen=True, slots=True)
class Integrity:
    algorithm: str = ""
    manifest_hash: str = ""
    assets: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Meta:
    quality: dict[str, float] = field(default_factory=dict)
    custom_fields: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Asset:
    """A data entry, with its place in the scene."""

    key: str = ""
    role: str = ""
    """`scene`, `mesh`, `pointcloud`, `thumbnail`, or whatever else comes before the key's index."""
    file_name: str = ""
    position: Vector = (0.0, 0.0, 0.0)
    rotation: Vector = (0.0, 0.0, 0.0)
    """Euler angles about x, y and z in radians, in the order Y, X, Z."""
    scale: Vector = (1.0, 1.0, 1.0)
    original_name: str = ""
    created_by: str = ""
    created_by_version: str = _named("_created_by_version", "")
    source_notes: str = _named("_source_notes", "")


_hints = cache(get_type_hints)


def view(kind: Any, value: Any) -> Any:
    """A JSON value as that type, or `None` if it is not one."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return next((found for part in parts if (found := view(part, value)) is not None), None)
    if origin is tuple and isinstance(value, list):
        return tuple(found for item in value if (found := view(parts[0], item)) is not None)
    if origin is dict and isinstance(value, dict):
        return {name: found for name, item in value.items() if (found := view(parts[1], item)) is not None}
    if kind is Coordinates and isinstance(value, list):
        value = dict(zip(("latitude", "longitude"), value, strict=False))
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        given = ((it.name, value.get(it.metadata.get("name", it.name))) for it in fields(kind))
        typed = ((name, view(_hints(kind)[name], item)) for name, item in given)
        return kind(**{name: item for name, item in typed if item is not None})
    if kind is float and type(value) in (int, float, str):
        try:
            return float(value)
        except (ValueError, OverflowError):
            return None
    return value if kind is Any or type(value) is kind else None


class _Field(Generic[_T]):
    def __init__(self, kind: type[_T], name: str = "") -> None:
        self._kind, self._name = kind, name

    def __set_name__(self, _: type, name: str) -> None:
        self._name = self._name or name

    @overload
    def __get__(self, manifest: None, _: object) -> Self: ...
    @overload
    def __get__(self, manifest: "Manifest", _: object) -> _T: ...
    def __get__(self, manifest: "Manifest | None", _: object) -> "Self | _T":
        if manifest is None:
            return self
        found: _T | None = view(self._kind, manifest.get(self._name))
        return self._kind() if found is None else found


class Manifest(dict[str, Any]):
    """`manifest.json` just as it is, unknown fields included. Its attributes are typed views of it."""

    container_version = _Field(str)
    packer = _Field(str)
    packer_version = _Field(str)
    creation_date = _Field(str, "_creation_date")
    project = _Field(Project)
    relationships = _Field(Relationships)
    provenance = _Field(Provenance)
    quality_metrics = _Field(QualityMetrics)
    archival_record = _Field(ArchivalRecord)
    material_standard = _Field(MaterialStandard)
    preservation = _Field(Preservation)
    annotations = _Field(tuple[Annotation, ...])
    integrity = _Field(Integrity)
    meta = _Field(Meta, "_meta")
