"""Pack, open, check and serve large 3D data."""

from tilecask._core import VERSION as __version__

# The command starts by importing this file, so every name loads on first use, and not even `typing` before.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from tilecask import a3d, archive3d, cmpt
    from tilecask._archive import Archive, cat, ls, open
    from tilecask._batch import Job, JobResult, batch, convert_many
    from tilecask._build import build
    from tilecask._call import Progress
    from tilecask._convert import convert
    from tilecask._diff import Diff, diff
    from tilecask._errors import (
        DataWarning,
        Error,
        ExistsError,
        FormatError,
        LimitError,
        MissingKeyError,
        NotFoundError,
        PermissionDeniedError,
        StorageError,
        UnsupportedError,
        UsageError,
    )
    from tilecask._info import info
    from tilecask._merge import merge
    from tilecask._publish import publish
    from tilecask._repair import RepairReport, repair
    from tilecask._reports import Entry, Finding, Report, Tally
    from tilecask._reshape import place, restructure
    from tilecask._rework import optimize, upgrade
    from tilecask._rows import Feature, Tile, features, tiles
    from tilecask._serve import Server, serve
    from tilecask._subset import subset
    from tilecask._types import Info
    from tilecask._update import update
    from tilecask._verify import Audit, Verification, verify
    from tilecask._writer import Writer, create
else:
    del TYPE_CHECKING

    # Each private module with its public names. A public module has none.
    _HOMES = {
        "_archive": "Archive cat ls open",
        "_batch": "Job JobResult batch convert_many",
        "_build": "build",
        "_call": "Progress",
        "_convert": "convert",
        "_diff": "Diff diff",
        "_errors": "DataWarning Error ExistsError FormatError LimitError MissingKeyError NotFoundError "
        "PermissionDeniedError StorageError UnsupportedError UsageError",
        "_info": "info",
        "_merge": "merge",
        "_reports": "Entry Finding Report Tally",
        "_reshape": "place restructure",
        "_rework": "optimize upgrade",
        "_rows": "Feature Tile features tiles",
        "_verify": "Audit Verification verify",
        "_repair": "RepairReport repair",
        "_subset": "subset",
        "_serve": "Server serve",
        "_publish": "publish",
        "_types": "Info",
        "_update": "update",
        "_writer": "Writer create",
        "a3d": "",
        "cmpt": "",
        "archive3d": "",
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name == home or name in names.split():
                module = __import__(f"tilecask.{home}", fromlist=["__name__"])
                globals()[name] = module if name == home else getattr(module, name)
                return globals()[name]
        raise AttributeError(f"module 'tilecask' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Archive",
    "Audit",
    "DataWarning",
    "Diff",
    "Entry",
    "Error",
    "ExistsError",
    "Feature",
    "Finding",
    "FormatError",
    "Info",
    "Job",
    "JobResult",
    "LimitError",
    "MissingKeyError",
    "NotFoundError",
    "PermissionDeniedError",
    "Progress",
    "RepairReport",
    "Report",
    "Server",
    "StorageError",
    "Tally",
    "Tile",
    "UnsupportedError",
    "UsageError",
    "Verification",
    "Writer",
    "__version__",
    "a3d",
    "archive3d",
    "batch",
    "build",
    "cat",
    "cmpt",
    "convert",
    "convert_many",
    "create",
    "diff",
    "features",
    "info",
    "ls",
    "merge",
    "open",
    "optimize",
    "place",
    "publish",
    "repair",
    "restructure",
    "serve",
    "subset",
    "tiles",
    "update",
    "upgrade",
    "verify",
]
