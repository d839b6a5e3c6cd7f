"""The names that options take and results give, and the shape of what `info` says."""

from collections.abc import Sequence
from typing import Any, Literal, NotRequired, TypeAlias, TypedDict

ContainerFormat: TypeAlias = Literal["dir", "3tz", "3dtiles", "zip", "tar", "archive3d"]
ModelFormat: TypeAlias = Literal["bfast-a3d", "a3dz", "glb"]
OutputFormat: TypeAlias = Literal[ContainerFormat, ModelFormat]
Format: TypeAlias = Literal[
    OutputFormat,
    "bfast",
    "gltf",
    "cmpt",
    "b3dm",
    "i3dm",
    "pnts",
    "vctr",
    "geom",
    "las",
    "laz",
    "e57",
    "ply",
    "obj",
    "stl",
]
"""What an input can be."""
ExportFormat: TypeAlias = Literal["dc", "bagit", "premis"]
BatchTarget: TypeAlias = Literal[OutputFormat, "3dtiles.zip", "a3d", "a3z", "ddim"]
Compression: TypeAlias = Literal["store", "deflate", "zstd", "keep"]
Geometry: TypeAlias = Literal["meshopt", "draco", "plain"]
Up: TypeAlias = Literal["y", "z"]
Origin: TypeAlias = Literal["auto"] | Sequence[float]
Content: TypeAlias = Literal["keep", "gzip", "plain"]


class TileInfo(TypedDict):
    """One tile, with those inside it."""

    type: Literal["b3dm", "i3dm", "pnts", "cmpt", "glb", "vctr", "geom"]
    offset: int
    size: int
    glb_size: NotRequired[int]
    """Of the embedded GLB."""
    gltf_uri: NotRequired[str]
    tiles: list["TileInfo"]


class Share(TypedDict):
    entries: int
    bytes: int


class Needs(TypedDict):
    """What a client must support."""

    tile_formats: list[str]
    implicit_tiling: bool
    multiple_contents: bool
    gltf_extensions: list[str]
    gltf_extensions_required: list[str]
    gzip_layers: bool
    zstd: bool
    sampled: bool
    """Whether only some of the files were looked into, for extensions, gzip layers and inner tiles."""


class LevelInfo(TypedDict):
    depth: int
    tiles: int
    bytes: int
    min_geometric_error: float | None
    max_geometric_error: float | None


class TableInfo(TypedDict):
    rows: int
    properties: list[str]


class GltfInfo(TypedDict):
    version: str | None
    generator: str | None
    meshes: int
    primitives: int
    vertices: int
    materials: int
    images: int
    extensions: list[str]
    property_tables: list[TableInfo]


class PartInfo(TypedDict):
    """A tile that is no Composite, or a glTF."""

    path: list[int]
    """Its index in each Composite on the way to it."""
    feature_table: dict[str, Any] | None
    batch_table: TableInfo | None
    gltf: GltfInfo | None


class TilesetInfo(TypedDict):
    version: str | None
    """The root's `asset.version`."""
    tiles: int
    depth: int
    """Of the deepest tile. The root's is 0."""
    extent: list[float] | None
    """West, south, east and north in degrees, if the root is georeferenced."""
    extensions: list[str]
    content: dict[str, Share]
    """By the type of every file, under its gzip layer."""
    placed: bool
    """Whether the root is on the Earth."""
    heights: list[float] | None
    """The least and the greatest: above the ellipsoid if it is placed, and otherwise along Z."""
    needs: Needs
    levels: list[LevelInfo]


class Bounds(TypedDict):
    min: list[float]
    max: list[float]


class BufferInfo(TypedDict):
    name: str
    size: int
    stored_size: int


class ModelInfo(TypedDict):
    meshes: int
    instances: int
    vertices: int
    stored_triangles: int
    drawn_triangles: int
    """Counting a mesh once for each of its instances."""
    bounds: Bounds | None
    origin: NotRequired[list[float]]
    """What the bounds count from, if the model has an origin."""
    buffers: list[BufferInfo]


class ScanInfo(TypedDict):
    """A point cloud, as its header states it."""

    points: int
    splats: bool
    """Whether the points are the centres of Gaussian splats."""
    attributes: list[Literal["color", "intensity", "classification"]]
    bounds: Bounds | None
    crs: str | None
    """An EPSG code, or WKT."""


class MeshInfo(TypedDict):
    vertices: int
    faces: int
    """Counting a polygon once."""
    triangles: int
    materials: int
    textures: int
    attributes: list[Literal["color", "normal", "texture_coordinate"]]
    bounds: Bounds | None
    """In the file's own axes."""


class AssetInfo(TypedDict):
    key: str
    role: str
    file_name: str
    position: list[float]
    rotation: list[float]
    scale: list[float]


class Archive3DInfo(TypedDict):
    title: str | None
    container_version: str | None
    packer: str | None
    level: int
    """The conformance level, from 0 to 3."""
    missing: list[str]
    """The paths of the fields that the next level lacks."""
    assets: list[AssetInfo]
    annotations: int


class Info(TypedDict):
    """What a file is, and what it holds. The last seven keys are there only for that kind of input."""

    path: str
    format: Format
    entries: int
    bytes: int
    """Of the entries, once decoded."""
    stored_bytes: int
    compression: dict[str, int]
    """The number of entries that each method stores."""
    tileset: NotRequired[TilesetInfo]
    model: NotRequired[ModelInfo]
    tile: NotRequired[TileInfo]
    parts: NotRequired[list[PartInfo]]
    archive3d: NotRequired[Archive3DInfo]
    scan: NotRequired[ScanInfo]
    mesh: NotRequired[MeshInfo]
