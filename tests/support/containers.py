"""A small tileset, and containers built or taken apart by the letter of their specifications."""

import bisect
import hashlib
import os
import random
import sqlite3
import struct
import subprocess
import sys
import zipfile
import zlib
from contextlib import closing

from support.command import TILECASK
from support.files import INDEX, tileset_json
from support.outside import program

SUFFIXES = ["", ".zip", ".3tz", ".3dtiles"]
FILE_SUFFIXES = SUFFIXES[1:]
METHODS = {"store": 0, "deflate": 8, "zstd": 93}
# Past the size at which an entry is streamed.
LARGE = 9 << 20


def glb(body):
    """Enough of a GLB to be told by its first bytes."""
    return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


SAMPLE = {
    "tileset.json": tileset_json("tiles/0.glb", "tiles/deep/1.glb"),
    "tiles/0.glb": glb(b"vertex " * 900),
    "tiles/deep/1.glb": glb(noise(3000)),
    "texture.png": b"\x89PNG\r\n\x1a\n" + noise(500, 1),
}


def tool(name, *words, **options):
    """What an outside program prints. It must succeed."""
    result = subprocess.run([program(name), *map(str, words)], capture_output=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def names_in(folder):
    """With the hidden ones."""
    return sorted(os.listdir(folder))


def codes(report):
    return [note["code"] for note in report["notes"]]


def peak_megabytes(*words, status=0):
    """The most that the command holds. A small parent starts it, as a child's peak counts its parent's."""
    parent = (
        "import resource, subprocess, sys;"
        "status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
        "print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    result = subprocess.run([sys.executable, "-c", parent, TILECASK, *map(str, words)], capture_output=True)
    found, peak = map(int, result.stdout.split())
    assert found == status, result.stderr
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def write_package(path, rows, columns="(key TEXT PRIMARY KEY, content BLOB)", setup=""):
    """Keys are stored just as they are given."""
    rows = list(rows.items() if isinstance(rows, dict) else rows)
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(f"{setup}; CREATE TABLE media {columns}")
        database.executemany("INSERT INTO media (key, content) VALUES (?, ?)", rows)
    return path


def write_raw_zip(path, entries, flags=0, local_extra=b"", central_extra=b"", **claims):
    """A zip of (name, stored bytes) pairs. `method`, `crc`, `size` and `stored_size` may be false."""
    body = directory = b""
    for name, data in entries:
        true = {"method": 0, "crc": zlib.crc32(data), "stored_size": len(data), "size": len(data), **claims}
        fields = struct.pack("<HHHII", 20, flags, true["method"], 0x210000, true["crc"])
        fields += struct.pack("<IIH", true["stored_size"], true["size"], len(name))
        directory += b"PK\1\2\x14\0" + fields + struct.pack("<H10xI", len(central_extra), len(body))
        directory += name + central_extra
        body += b"PK\3\4" + fields + struct.pack("<H", len(local_extra)) + name + local_extra + data
    end = struct.pack("<4s4xHHIIH", b"PK\5\6", len(entries), len(entries), len(directory), len(body), 0)
    path.write_bytes(body + directory + end)
    return path


def key_hash(key):
    return struct.unpack("<QQ", hashlib.md5(key.encode()).digest())


def index_for(archive):
    """The records that an open `ZipFile` should have in its index."""
    entries = [entry for entry in archive.infolist() if entry.filename != INDEX]
    return sorted((*key_hash(entry.filename), entry.header_offset) for entry in entries)


def write_3tz(target, files, compression=zipfile.ZIP_STORED, spoil=lambda records: records):
    with zipfile.ZipFile(target, "w", compression) as archive:
        for key, data in files.items():
            archive.writestr(key, data)
        index = b"".join(struct.pack("<QQQ", *record) for record in spoil(index_for(archive)))
        archive.writestr(INDEX, index, zipfile.ZIP_STORED)
    return target


class IndexReader:
    """Reads a 3TZ as its specification advises: from the tail, by the index and local headers alone."""

    def __init__(self, file):
        self.file = file
        file.seek(max(0, file.seek(0, os.SEEK_END) - 320))
        tail = file.read()
        last = tail[tail.rindex(b"PK\1\2") :]
        name_length, _, comment_length, offset = struct.unpack_from("<HHH8xI", last, 28)
        assert (last[46 : 46 + name_length], comment_length) == (INDEX.encode(), 0)
        if offset == 0xFFFFFFFF:
            (offset,) = struct.unpack_from("<Q", last, 46 + name_length + 4)
        _, method, index = self.entry_at(offset)
        assert method == 0
        self.records = list(struct.iter_unpack("<QQQ", index))

    def entry_at(self, offset):
        self.file.seek(offset)
        magic, method, crc, stored, name, extra = struct.unpack("<4s4xH4xII4xHH", self.file.read(30))
        assert magic == b"PK\3\4"
        name, _, data = self.file.read(name).decode(), self.file.read(extra), self.file.read(stored)
        if method:
            data = zlib.decompress(data, -15) if method == 8 else tool("zstd", "-d", input=data)
        assert zlib.crc32(data) == crc
        return name, method, data

    def __getitem__(self, key):
        for *found, offset in self.records[bisect.bisect_left(self.records, key_hash(key)) :]:
            if tuple(found) != key_hash(key):
                break
            name, _, data = self.entry_at(offset)
            if name == key:
                return data
        raise KeyError(key)
