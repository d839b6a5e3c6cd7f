"""Inputs for batches, and their outputs."""

import random
import time

from support.files import contents, tileset_json, write_zip


def archives(folder, count, size=2000, seed=0):
    """Zips named `0.zip` and so on, each a tileset with three files of its own."""
    folder.mkdir(parents=True)
    rng, letters = random.Random(seed), bytes(range(16)) * 16

    def files():
        tiles = {f"t/{number}.bin": rng.randbytes(size).translate(letters) for number in range(3)}
        return {"tileset.json": tileset_json(*tiles), **tiles}

    return [write_zip(folder / f"{number}.zip", files()) for number in range(count)]


def slow_inputs(folder):
    """At zstd's level 19, each takes long enough to be caught half done."""
    return archives(folder, 8, 500_000)


def outputs(folder):
    """The bytes of each file in an output folder, without the receipts."""
    files = contents(folder) if folder.exists() else {}
    return {name: data for name, data in files.items() if not name.startswith(".tilecask-batch/")}


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)
    return result
