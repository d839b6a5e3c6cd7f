"""Archives that are damaged, or replaced while they are served."""

import gzip
import http.client
import mmap
import random
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
import tilecask
from support.files import tileset_json, write_folder, write_zip
from support.serving import body, command, connect, get

ASKING = [{}, {"Accept_Encoding": "gzip, zstd"}, {"Range": "bytes=0-3"}, {"method": "HEAD"}]


def pack(path, tile, **options):
    with tilecask.create(path, overwrite=True, **options) as writer:
        writer.write("a.glb", tile)
        writer.write("tileset.json", tileset_json("a.glb"))
    return path


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 0x55
    path.write_bytes(data)


def text(size):
    return random.Random(size).randbytes(size // 2).hex().encode()


@pytest.mark.parametrize("method", ["store", "deflate", "zstd"])
@pytest.mark.parametrize("size", [20_000, 3_000_000])
def test_a_damaged_entry_is_a_500_and_a_log_line(tmp_path, method, size):
    archive = pack(tmp_path / "a.3tz", text(size), compression=method)
    flip(archive, archive.stat().st_size * 3 // 4)
    with command(archive, "-q") as server:
        assert [get(server, "/a.glb", **asking).status for asking in ASKING] == [500] * 4
        assert str(tmp_path).encode() not in get(server, "/a.glb").body
        assert body(server, "/tileset.json") == tileset_json("a.glb")
    assert server.log.count("a.3tz: entry 'a.glb': damaged") == 5


def test_damage_where_the_container_has_no_checksum(tmp_path, caplog):
    package = pack(tmp_path / "a.3dtiles", gzip.compress(text(20_000))[:-20])
    with closing(sqlite3.connect(package)) as database, database:
        database.execute("INSERT INTO media VALUES ('null\x1b.glb', NULL)")
    folder = write_folder(tmp_path / "loose", {"a.glb": gzip.compress(text(20_000))[:-8] + bytes(8)})
    with tilecask.serve(package, folder, port=0) as server:
        for path in ["/a.3dtiles/a.glb", "/loose/a.glb", "/a.3dtiles/null%1B.glb"]:
            assert [get(server, path, **asking).status for asking in ASKING] == [500] * 4
    assert {(record.name, record.levelname) for record in caplog.records} == {("tilecask.serve", "ERROR")}
    assert caplog.text.count("gzip layer is damaged") == 8 and "null\\u{1b}.glb" in caplog.text


@pytest.mark.parametrize("method", ["store", "deflate", "zstd"])
def test_no_flipped_byte_gives_a_200_with_other_bytes(tmp_path, method):
    tile, rng = text(600), random.Random(method)
    sound = pack(tmp_path / "sound.3tz", tile, compression=method).read_bytes()
    names = [f"{at}.3tz" for at in rng.sample(range(len(sound)), 150)]
    write_folder(tmp_path, dict.fromkeys(names, sound))
    with tilecask.serve(tmp_path, port=0) as server:
        for name in names:
            flip(tmp_path / name, int(name.removesuffix(".3tz")))
        responses = [get(server, f"/{name}/a.glb") for name in names]
    assert {response.body for response in responses if response.status == 200} == {tile}
    assert {200, 500} <= {response.status for response in responses} <= {200, 404, 500}


@pytest.mark.parametrize("method", ["store", "zstd"])
@pytest.mark.parametrize("size", [20_000, 3_000_000])
def test_decay_after_the_check_is_never_delivered_whole(tmp_path, method, size):
    archive = pack(tmp_path / "a.3tz", text(size), compression=method)
    with archive.open("r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        # Only the first write to a mapped page moves the file's times, so the second is like a failing disk.
        mapped[len(mapped) // 2] ^= 0
        with tilecask.serve(archive, port=0) as server:
            body(server, "/a.glb")
            mapped[len(mapped) // 2] ^= 0x55
            with suppress(http.client.IncompleteRead):
                assert get(server, "/a.glb", Accept_Encoding="zstd").status == 500
            assert get(server, "/a.glb", Accept_Encoding="zstd").status == 500


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles", "a.zip"])
@pytest.mark.parametrize("in_folder", [False, True])
def test_a_replaced_archive_is_picked_up_at_once(tmp_path, name, in_folder):
    archive, path = pack(tmp_path / name, b"one"), f"/{name}/a.glb"
    with tilecask.serve(tmp_path if in_folder else archive, port=0) as server:
        tag = get(server, path).getheader("ETag")
        pack(archive, b"two")
        assert body(server, path, If_None_Match=tag) == b"two"
        archive.write_bytes(pack(tmp_path / f"new-{name}", b"three" * 9000).read_bytes())
        assert body(server, path) == b"three" * 9000
        archive.write_bytes(b"half a download")
        assert get(server, path).status == 500
        archive.unlink()
        assert get(server, path).status == 404
        write_zip(archive, {"b.glb": b"four"})
        assert (body(server, f"/{name}/b.glb"), get(server, path).status) == (b"four", 404)


def test_loose_files_are_served_as_they_are_now(tmp_path):
    with tilecask.serve(tmp_path, port=0) as server:
        for tile in [b"one", b"longer"]:
            write_folder(tmp_path, {"t/a.glb": tile})
            assert body(server, "/t/a.glb") == tile


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
@pytest.mark.parametrize("in_place", [False, True])
def test_no_response_mixes_two_versions(tmp_path, name, in_place):
    tiles = [bytes([number]) * (300_000 + number) for number in range(3)]
    versions = [pack(tmp_path / name, tile).read_bytes() for tile in tiles]
    done, seen = threading.Event(), []

    def read():
        while not done.is_set():
            response = get(server, "/a.glb")
            seen.append(tiles.index(response.body) if response.status == 200 else response.status)

    with tilecask.serve(tmp_path / name, port=0) as server, ThreadPoolExecutor(3) as pool:
        readers = [pool.submit(read) for _ in range(3)]
        try:
            for number in range(30):
                written = tmp_path / (name if in_place else "next")
                written.write_bytes(versions[number % 3])
                written.replace(tmp_path / name)
                assert body(server, "/a.glb") == tiles[number % 3]
        finally:
            done.set()
        for reader in readers:
            reader.result()
    assert seen and set(seen) <= {0, 1, 2, 503, *([500] if in_place else [])}


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
@pytest.mark.parametrize("in_place", [False, True])
def test_a_long_response_keeps_its_version_or_is_cut(tmp_path, name, in_place):
    old, new = b"o" * (40 << 20), b"n" * (40 << 20)
    archive, other = pack(tmp_path / name, old), pack(tmp_path / f"new-{name}", new)
    with tilecask.serve(archive, port=0) as server, closing(connect(server)) as connection:
        connection.request("GET", "/a.glb", headers={"Range": "bytes=1-"})
        response = connection.getresponse()
        if in_place:
            archive.write_bytes(other.read_bytes())
            with pytest.raises(http.client.IncompleteRead) as cut:
                response.read()
            assert old.startswith(cut.value.partial)
        else:
            other.replace(archive)
            assert get(server, "/a.glb", Range="bytes=-1").body == b"n"
            assert (response.read() == old[1:]) is True
