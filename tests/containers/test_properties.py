"""Seeded random tilesets, and random damage."""

import random
from urllib.parse import quote

import pytest
import tilecask
from support.containers import METHODS, SAMPLE, SUFFIXES, glb
from support.files import contents, tileset_json, write_folder

PARTS = [
    "a",
    "A",
    "é",
    "e\u0301",
    "東",
    " ",
    "+",
    "%",
    "20",
    "23",
    "%20",
    "%25",
    "%23",
    "#",
    "?",
    "_:",
    "[",
    "\n",
]


def random_files(rng):
    def name():
        return "".join(rng.choices(PARTS, k=rng.randint(1, 3)))

    def data():
        return rng.choice([bytes, glb])(rng.randbytes(rng.choice([0, 1, 50, 3000])) * rng.choice([1, 1, 40]))

    files = {"".join(f"{name()}d/" for _ in range(rng.randrange(3))) + name(): data() for _ in range(40)}
    return {**files, "tileset.json": tileset_json(*map(quote, rng.sample(sorted(files), 15)))}


@pytest.mark.parametrize("seed", range(25))
def test_any_chain_of_conversions_keeps_every_byte(tmp_path, seed):
    rng = random.Random(seed)
    files = random_files(rng)
    path = write_folder(tmp_path / "in", files)
    for step, suffix in enumerate([*rng.sample(SUFFIXES, 4), ""]):
        method = rng.choice(list(METHODS)) if suffix in (".zip", ".3tz") else None
        content = "plain" if step == 4 else rng.choice(["keep", "gzip", "plain"])
        options = {"compression": method, "content": content, "threads": rng.randint(1, 4), "verify": True}
        path = tilecask.convert(path, tmp_path / f"{step}{suffix}", **options).output
        with tilecask.open(path) as archive:
            assert {key: archive.read(key, decode=True) for key in files} == files
            assert list(archive) == sorted(files)
    assert contents(path) == files


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize(
    ("name", "method"), [("a.3dtiles", None), ("a.zip", "deflate"), *[("a.3tz", m) for m in METHODS]]
)
def test_random_damage_gives_an_error_or_the_right_bytes(tmp_path, name, method):
    rng, path, refused = random.Random(name), tmp_path / name, 0
    files = {key: data[:200] for key, data in SAMPLE.items()}
    tilecask.convert(write_folder(tmp_path / "in", files), path, compression=method)
    whole = path.read_bytes()
    places = [at for at in range(len(whole)) if any(whole[at : at + 8])]
    for _ in range(400):
        data = bytearray(whole)
        for at in rng.sample(places, rng.randint(1, 3)):
            data[at : at + 4] = rng.choice([b"\xff" * 4, bytes(4), rng.randbytes(1) + data[at + 1 : at + 4]])
        path.write_bytes(data)
        for read in [lambda archive: {key: archive.get(key) for key in files}, dict]:
            try:
                found = read(tilecask.open(path))
            except tilecask.Error:
                refused += 1
                continue
            # A package has no checksums.
            assert method is None or all(found.get(key) in (None, files[key]) for key in files)
    assert refused > 100
