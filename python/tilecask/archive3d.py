"""Archive-3D (`.a3d`, `.a3z`): 3D scans with their provenance, for preservation.

`tilecask.verify`, `convert`, `info` and `diff` also take these archives.
"""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, TypeAlias, Unpack, overload

from tilecask import _core
from tilecask._archive import Archive, as_key, locate
from tilecask._call import Call, Input, Key, OnProgress, SeekableFile, StrPath, as_list, as_paths, writing
from tilecask._catalogue import CatalogueReport, CreateOptions, DateOrder, Packed, RowResult, catalogue_report
from tilecask._collection import (
    ArchiveResult,
    CollectionReport,
    EditOptions,
    ExportOptions,
    as_inputs,
    reports,
)
from tilecask._errors import UsageError
from tilecask._manifest import (
    Annotation,
    ArchivalRecord,
    Asset,
    Integrity,
    Manifest,
    MaterialStandard,
    Meta,
    Preservation,
    Project,
    Provenance,
    QualityMetrics,
    Relationships,
)
from tilecask._manifest import view as _view
from tilecask._reports import Entry, Report, report
from tilecask._types import Compression, ContainerFormat, Content, ExportFormat, Up

__all__ = [
    "Annotation",
    "ArchivalRecord",
    "Archive3D",
    "ArchiveResult",
    "Asset",
    "CatalogueReport",
    "CollectionReport",
    "Integrity",
    "Manifest",
    "MaterialStandard",
    "Meta",
    "Preservation",
    "Project",
    "Provenance",
    "QualityMetrics",
    "Relationships",
    "RowResult",
    "create",
    "edit",
    "export",
    "open",
    "template",
]

_Fields: TypeAlias = Mapping[str, Any]


class Archive3D(Archive):
    """An open archive: a mapping from file names to bytes, with its manifest and its assets."""

    manifest: Manifest
    assets: dict[str, Asset]
    """The data entries by key, in the manifest's order."""
    level: int
    """The conformance level that the manifest reaches, from 0 to 3."""
    missing: tuple[str, ...]
    """The paths of the fields that the next level lacks."""

    def __init__(
        self,
        container: _core.Container,
        origin: _core.Origin,
        options: dict[str, Any],
        manifest: dict[str, Any],
        info: dict[str, Any],
    ) -> None:
        super().__init__(container, origin, options)
        self.manifest, self.level, self.missing = Manifest(manifest), info["level"], tuple(info["missing"])
        self.assets = {}
        for asset in info["assets"]:
            entry = manifest["data_entries"][asset["key"]]
            self.assets[asset["key"]] = _view(Asset, {**entry, **asset} if isinstance(entry, dict) else asset)

    @property
    def annotations(self) -> tuple[Annotation, ...]:
        return self.manifest.annotations

    def by_role(self, role: str) -> list[Asset]:
        """The assets that are a `"scene"` (splats), a `"mesh"`, a `"pointcloud"` or a `"thumbnail"`."""
        return [asset for asset in self.assets.values() if asset.role == role]

    def open(self, key: Key | Asset, *, decode: bool = False) -> BinaryIO:
        """A file as a binary file object. `key` is an asset, an asset's key, or a file's name."""
        if isinstance(key, str) and key not in self:
            key = self.assets.get(key, key)
        return super().open(key.file_name if isinstance(key, Asset) else key, decode=decode)

    def __repr__(self) -> str:
        return f"<tilecask.archive3d.Archive3D {self.path!r} (level {self.level})>"


def open(
    path: Input | SeekableFile,
    *,
    check_hashes: bool = True,
    name_encoding: str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Archive3D:
    """Open an archive of any name, an unpacked one, a URL or a seekable binary file object.

    A newer version or a wrong hash gives a `DataWarning`, and the archive still loads. Checking the hashes
    reads every file; with `check_hashes=False`, a file is checked only when you read it to its end.
    """
    call = Call(threads, progress, endpoint_url, anonymous)
    origin, options = locate(path, None, name_encoding, endpoint_url, anonymous)
    opening = {"name_encoding": options["name_encoding"]}
    container, manifest, info = _core.archive3d_open(origin, opening, bool(check_hashes), call)
    return Archive3D(container, origin, options, manifest, info)


@overload
def create(
    output: StrPath,
    assets: StrPath | Iterable[StrPath],
    *,
    title: str | None = None,
    format: ContainerFormat | None = None,
    **options: Unpack[CreateOptions],
) -> Report: ...
@overload
def create(
    *,
    catalogue: StrPath,
    assets: StrPath | Iterable[StrPath],
    out_dir: StrPath,
    column: Mapping[str, str | Iterable[str] | None] | None = None,
    date_order: DateOrder | None = None,
    to: Packed | None = None,
    resume: bool = False,
    **options: Unpack[CreateOptions],
) -> CatalogueReport: ...
def create(
    output: StrPath | None = None,
    assets: StrPath | Iterable[StrPath] = (),
    *,
    title: str | None = None,
    metadata: StrPath | _Fields | None = None,
    source: StrPath | Iterable[StrPath] = (),
    thumbnail: StrPath | None = None,
    derive_glb: bool = False,
    up: Up | None = None,
    require_level: int | None = None,
    catalogue: StrPath | None = None,
    out_dir: StrPath | None = None,
    column: Mapping[str, str | Iterable[str] | None] | None = None,
    date_order: DateOrder | None = None,
    to: Packed | None = None,
    resume: bool = False,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report | CatalogueReport:
    """Make an archive from files, or one for each row of a `catalogue`, as `tilecask archive3d create` does.

    `assets` may hold folders, globs, and `"@FILE"` for a file that lists them. `thumbnail` is a picture, or
    `"auto"`. `metadata` is a JSON or TOML file, or a dict, in the manifest's shape. `level` is that of
    deflate, and `require_level` that of conformance.

    With a catalogue, `assets`, `source` and `thumbnail` name columns, as in `"scans/{Accession}"`, and
    `column` maps headers to fields. A row that fails raises nothing: its error is in the report.
    """
    options = {"title": title, "derive_glb": derive_glb, "up": up, "require_level": require_level}
    each = {**options, **writing(format, compression, level, content, verify, dry_run, overwrite)}
    call, fields = Call(threads, progress, endpoint_url, anonymous), _plain(metadata)
    assets, source = as_paths(assets), as_paths(source)
    if catalogue is None:
        if output is None or out_dir or column or date_order or to or resume:
            raise UsageError("give an output, or a catalogue with out_dir, column, date_order, to and resume")
        return report(_core.archive3d_create(output, assets, source, thumbnail, fields, each, call))
    if out_dir is None or output or title or format:
        raise UsageError("a catalogue needs out_dir, and takes no output, title or format")
    rows = {
        "assets": [os.fspath(pattern) for pattern in assets],
        "source": [os.fspath(pattern) for pattern in source],
        "thumbnail": None if thumbnail is None else os.fspath(thumbnail),
        "column": [(name, it) for name, given in (column or {}).items() for it in as_list(given) or [""]],
        "date_order": date_order,
        "to": to,
        "resume": resume,
    }
    return catalogue_report(*_core.archive3d_create_all(catalogue, out_dir, rows, fields, each, call))


def template(level: int | None = None, *, csv: bool = False) -> str:
    """A commented TOML file of metadata to fill in: every field, or those that a conformance level needs.

    With `csv`, it is the header of a catalogue.
    """
    return _core.archive3d_template(level, bool(csv))


@overload
def edit(path: StrPath, **options: Unpack[EditOptions]) -> Report: ...  # type: ignore[overload-overlap]
@overload
def edit(path: Iterable[StrPath], **options: Unpack[EditOptions]) -> CollectionReport: ...
def edit(
    path: StrPath | Iterable[StrPath],
    *,
    remove: Key | Iterable[Key] | None = None,
    add: StrPath | Iterable[StrPath] = (),
    unset: str | Iterable[str] | None = None,
    metadata: StrPath | _Fields | None = None,
    set: _Fields | None = None,
    annotate: _Fields | Iterable[_Fields] = (),
    rehash: bool = False,
    output: StrPath | None = None,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    name_encoding: str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Change an archive, or a copy of it at `output`, as `tilecask archive3d edit` does.

    `remove` takes assets' keys, annotations' ids or file names. `set` maps paths such as `"project.title"`
    to values. Changes are made in the order of the arguments, and the file is replaced only when all is done.

    A list, a glob, `"@FILE"` or a folder of archives gives a `CollectionReport`, and `output` is then a
    folder. An archive that fails raises nothing: it gives a `DataWarning`, and has its error in `results`.
    """
    removed = [remove] if isinstance(remove, str | os.PathLike | Entry) else remove or ()
    options = {
        "remove": [as_key(key) for key in removed],
        "unset": as_list(unset),
        "set": list(_plain(set or {}).items()),
        "annotate": _plain([annotate] if isinstance(annotate, Mapping) else list(annotate)),
        "rehash": rehash,
        "name_encoding": name_encoding,
        **writing(format, compression, level, content, verify, dry_run, overwrite),
    }
    call = Call(threads, progress, endpoint_url, anonymous)
    inputs = list[StrPath | _core.Origin](as_paths(path)), not isinstance(path, str | os.PathLike)
    outcomes = _core.archive3d_edit(inputs, output, as_paths(add), _plain(metadata), options, call)
    return reports(outcomes, None, dry_run)


@overload
def export(  # type: ignore[overload-overlap]
    path: Input, output: StrPath, format: ExportFormat, **options: Unpack[ExportOptions]
) -> Report: ...
@overload
def export(
    path: Iterable[Input], output: StrPath, format: ExportFormat, **options: Unpack[ExportOptions]
) -> CollectionReport: ...
def export(
    path: Input | Iterable[Input],
    output: StrPath,
    format: ExportFormat,
    *,
    zip: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    name_encoding: str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Write Dublin Core, PREMIS or a BagIt bag, as `tilecask archive3d export --as FORMAT` does.

    It takes several archives as `edit` does, and `output` is then a folder. With `zip`, each bag is a zip.
    """
    options: dict[str, Any] = {"format": format, "zip": zip, "name_encoding": name_encoding}
    options |= {"dry_run": dry_run, "overwrite": overwrite}
    call, (inputs, is_list) = Call(threads, progress, endpoint_url, anonymous), as_inputs(path)
    outcomes = _core.archive3d_export((call.inputs(inputs, options), is_list), output, options, call)
    return reports(outcomes, format, dry_run)


def _plain(value: Any) -> Any:
    """JSON's types for the mappings, dates and numbers that `tomllib`, databases and NumPy give."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise UsageError(f"a manifest cannot hold the number {value}; give None for an absent value")
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.isoformat() if hasattr(value, "isoformat") else value
