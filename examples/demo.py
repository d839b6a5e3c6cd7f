"""Make a small town, then pack, verify and unpack it, and build a scan of it, with the `tilecask` command.

Usage: python examples/demo.py FOLDER
"""

import argparse
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from scan import write_scan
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
    parser.add_argument("folder", type=Path, help="where the town, the scan and the results are written")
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

    scan, built = folder / "scan.ply", folder / "scanned.3tz"
    write_scan(scan)
    print(f"\nGenerated a scan of the town's centre in {scan}")
    tilecask("build", scan, "-o", built, "--at", "5.12,52.09,60", "--geometry", "meshopt", "--force")
    tilecask("verify", built, "--deep")

    command = shlex.join([shutil.which("tilecask") or "tilecask", "serve", str(archive), str(built)])
    print(f"\nTo see both, run this and open http://127.0.0.1:8003/\n\n  {command}")


if __name__ == "__main__":
    main()
