"""Make a small town, then pack, list, verify and unpack it with the `tilecask` command.

Usage: python examples/demo.py FOLDER
"""

import argparse
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from town import write_town


def tilecask(*words: str | Path) -> None:
    command = ["tilecask", *map(str, words)]
    print(f"\n$ {shlex.join(command)}", flush=True)
    if status := subprocess.run(command).returncode:
        sys.exit(status)


def files_in(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where town/, town.3tz and unpacked/ are written")
    folder = parser.parse_args().folder
    if not shutil.which("tilecask"):
        sys.exit("tilecask is not on PATH: install it, or run `make demo`")
    town, archive, unpacked = folder / "town", folder / "town.3tz", folder / "unpacked"

    write_town(town)
    original = files_in(town)
    print(f"Generated a town of {len(original)} files in {town}")

    tilecask("convert", town, archive, "--compression", "zstd", "--force")
    tilecask("ls", archive, "--long")
    tilecask("verify", archive)
    tilecask("convert", archive, unpacked, "--force")

    if files_in(unpacked) != original:
        sys.exit(f"{unpacked} differs from {town}")
    print(f"\nThe round trip is identical: all {len(original)} files match byte for byte.")
    command = shlex.join([shutil.which("tilecask") or "tilecask", "serve", str(archive)])
    print(f"To see the town, run this and open http://127.0.0.1:8003/\n\n  {command}")


if __name__ == "__main__":
    main()
