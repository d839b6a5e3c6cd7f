"""Zips in which each entry has a method of its own, zstd included, which `zipfile` lacks."""

import struct
import zipfile
import zlib

from support.containers import METHODS, tool
from support.files import INDEX


def write_mixed_zip(path, files, methods=None):
    """`methods` names the method of each key that is not stored. Dates are fixed."""
    body = directory = b""
    for key, data in files.items():
        method, name, stored = (methods or {}).get(key, "store"), key.encode(), data
        if method != "store":
            stored = zlib.compress(data, wbits=-15) if method == "deflate" else tool("zstd", input=data)
        fields = struct.pack("<HHHII", 20, 0x800, METHODS[method], 0x210000, zlib.crc32(data))
        fields += struct.pack("<IIHH", len(stored), len(data), len(name), 0)
        directory += b"PK\1\2\x14\0" + fields + struct.pack("<10xI", len(body)) + name
        body += b"PK\3\4" + fields + name + stored
    end = struct.pack("<4s4xHHIIH", b"PK\5\6", len(files), len(files), len(directory), len(body), 0)
    path.write_bytes(body + directory + end)
    return path


def _entries(path):
    with zipfile.ZipFile(path) as archive:
        return [entry for entry in archive.infolist() if entry.filename != INDEX]


def methods_in(path):
    """Each key with the name of its method."""
    names = {number: name for name, number in METHODS.items()}
    return {entry.filename: names[entry.compress_type] for entry in _entries(path)}


def unzipped(path):
    """Each key with its bytes, checked against its CRC."""
    file, files = path.read_bytes(), {}
    for entry in _entries(path):
        start = entry.header_offset + 30 + sum(struct.unpack_from("<HH", file, entry.header_offset + 26))
        data = file[start : start + entry.compress_size]
        if entry.compress_type:
            data = zlib.decompress(data, -15) if entry.compress_type == 8 else tool("zstd", "-d", input=data)
        assert zlib.crc32(data) == entry.CRC
        files[entry.filename] = data
    return files
