"""OBJ, PLY and STL: what `info`, `verify` and `convert` make of them, judged by trimesh and shapely."""

import io
import os
import random
import struct
from pathlib import Path

import numpy as np
import pytest
import shapely
import tilecask
import trimesh
from PIL import Image
from support import models as m
from support.building import codes, draws, gap, hills, obj_text, write_ply
from support.command import refusal, run, run_json
from support.decoder import split
from support.geometry import view
from support.gltf import CORNERS, FACES, z_up
from support.outside import corpus
from tilecask import a3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
REAL = ["Spider_binary.stl", "sphereWithHole.stl", "Wuson.ply", "cube_binary.ply", "spider/spider.obj"]
COLORS = np.array([[255, 0, 0], [0, 128, 0], [3, 2, 255], [90, 60, 30]], "u1")
SHAPE = trimesh.Trimesh(CORNERS, FACES, vertex_colors=COLORS, process=False)
TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\n"
WHOLE = {
    "a.obj": SHAPE.export(file_type="obj").encode(),
    "text.ply": SHAPE.export(file_type="ply", encoding="ascii"),
    "binary.ply": SHAPE.export(file_type="ply"),
    "text.stl": SHAPE.export(file_type="stl_ascii").encode(),
    "binary.stl": SHAPE.export(file_type="stl"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, data):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(data.encode() if isinstance(data, str) else data)
    return name


def png(color):
    Image.new("RGBA", (2, 2), color).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def to_srgb(linear):
    return np.where(linear < 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055) * 255


class Converted:
    """A mesh as a GLB that Khronos's validator passes, read by glTF-Transform. Its axes are glTF's."""

    def __init__(self, decoder, source, up="y", **options):
        report = tilecask.convert(source, "out.glb", up=up, overwrite=True, **options)
        self.notes, self.file = {it.code: it.message for it in report.notes}, Path("out.glb").read_bytes()
        assert decoder.errors(self.file, ".") == []
        self.json, binary = split(self.file)
        self.draws = decoder.ask("draws", json=self.json, binary=binary, folder=".")
        self.materials = [
            self.json["materials"][self.json["meshes"][it["mesh"]]["primitives"][it["primitive"]]["material"]]
            for it in self.draws
        ]

    def corners(self, name):
        """An attribute of each corner of each triangle."""
        return np.concatenate([self.own(it, name) for it in self.draws])

    @staticmethod
    def own(draw, name):
        return np.array(draw["attributes"][name], float)[draw["indices"]].reshape(
            len(draw["indices"]) // 3, 3, -1
        )

    @property
    def triangles(self):
        matrices = (np.reshape(it["matrix"], (4, 4)).T for it in self.draws)
        return np.concatenate(
            [m.placed(self.own(it, "POSITION"), to) for it, to in zip(self.draws, matrices, strict=True)]
        )

    def image(self, texture):
        return view(
            self.file, self.json["images"][self.json["textures"][texture["index"]]["source"]]["bufferView"]
        )


@pytest.fixture
def convert(decoder):
    return lambda source, **options: Converted(decoder, source, **options)


def ply(encoding, *elements, comment=""):
    """Each element is a name, its properties joined by commas, and its rows. A list is a tuple in a row."""
    letters = dict(
        zip(["char", "uchar", "short", "ushort", "int", "uint", "float", "double"], "bBhHiIfd", strict=True)
    )
    lines, body = ["ply", f"format {encoding} 1.0", f"comment {comment}"], b""
    for name, properties, rows in elements:
        lines += [f"element {name} {len(rows)}", *(f"property {it}" for it in properties.split(", "))]
        for row in rows:
            layout, numbers = ">" if "big" in encoding else "<", []
            for stated, value in zip(properties.split(", "), row, strict=True):
                *length, kind = (letters[it] for it in stated.removeprefix("list ").split()[:-1])
                layout += length[0] + kind * len(value) if length else kind
                numbers += [len(value), *value] if length else [value]
            body += (
                " ".join(map(str, numbers)).encode() + b"\n"
                if encoding == "ascii"
                else struct.pack(layout, *numbers)
            )
    return "\n".join([*lines, "end_header\n"]).encode() + body


XYZ, INDICES = "float x, float y, float z", "list uchar int vertex_indices"
VERTICES, TRIANGLES = ("vertex", XYZ, CORNERS.tolist()), ("face", INDICES, [[it] for it in FACES.tolist()])


@pytest.mark.parametrize("name", REAL)
def test_real_meshes_agree_with_trimesh(convert, decoder, name):
    path = corpus(f"models/{name}")
    theirs = np.concatenate(
        [it.triangles for it in trimesh.load_scene(path, process=False).geometry.values()]
    )
    upright, size = z_up(theirs) if name.endswith(".obj") else theirs, np.ptp(theirs)
    info = run_json("info", path)
    assert (info["format"], info["mesh"]["triangles"]) == (name[-3:], len(theirs))
    assert np.allclose([*info["mesh"]["bounds"].values()], [theirs.min((0, 1)), theirs.max((0, 1))])
    assert [it["code"] for it in run_json("verify", path)["findings"]] == ["no-checksums"]

    m.assert_same_triangles(z_up(convert(path, up=None).triangles), upright, size * 1e-6)
    tilecask.convert(path, "out.a3dz")
    m.assert_same_triangles(np.concatenate(m.instances(a3d.read("out.a3dz"))), upright, size * 1e-6)
    tilecask.build(path, "tiles")
    built = np.concatenate([it.points[it.triangles] for it in draws(decoder, Path("tiles"))])
    m.assert_same_triangles(built, upright, size * 1e-6)


def test_a_real_obj_keeps_its_textures(convert):
    path = corpus("models/spider/spider.obj")
    # trimesh does not follow the Windows paths in its MTL.
    files = {name: it.read_bytes() for it in path.parent.iterdir() for name in (it.name, f".\\{it.name}")}
    glb, theirs = convert(path), trimesh.load_scene(path, process=False, resolver=files).geometry.values()
    assert {it["name"] for it in glb.materials} == {it.visual.material.name for it in theirs}
    for their in theirs:
        own = [at for at, it in enumerate(glb.materials) if it["name"] == their.visual.material.name]
        image = Image.open(
            io.BytesIO(glb.image(glb.materials[own[0]]["pbrMetallicRoughness"]["baseColorTexture"]))
        )
        assert np.array_equal(image, their.visual.material.image)
        found = [np.dstack([glb.own(glb.draws[at], it) for it in ["POSITION", "TEXCOORD_0"]]) for at in own]
        expected = np.dstack([their.triangles, their.visual.uv[their.faces] * [1, -1] + [0, 1]])
        mix = np.random.default_rng(0).uniform(0.5, 1, 5) * [1, 1, 1, 100, 100]
        assert np.allclose(
            np.sort((np.concatenate(found) @ mix).ravel()), np.sort((expected @ mix).ravel()), atol=1e-3
        )


@pytest.mark.parametrize("name", WHOLE)
def test_what_trimesh_writes_is_known_by_its_content(convert, name):
    glb = convert(save("download.bin", WHOLE[name]))
    assert np.array_equal(glb.triangles, CORNERS[FACES]) and not glb.notes
    mesh = tilecask.info("download.bin")["mesh"]
    assert (mesh["vertices"], mesh["faces"], "color" in mesh["attributes"]) == (4, 4, "stl" not in name)
    if "stl" not in name:
        assert abs(to_srgb(glb.corners("COLOR_0")[..., :3]) - COLORS[FACES]).max() < 0.5


@pytest.mark.parametrize("encoding", ["ascii", "binary_little_endian", "binary_big_endian"])
@pytest.mark.parametrize(("kind", "scale"), [("uchar", 1), ("ushort", 257), ("int", 1), ("float", 1 / 255)])
def test_a_ply_of_any_types(convert, encoding, kind, scale):
    properties = (
        f"short z, double x, list uchar char tags, char y, {kind} red, {kind} green, {kind} blue, uchar alpha"
    )
    pairs = zip(CORNERS.astype(int).tolist(), (COLORS.astype(int) * scale).tolist(), strict=True)
    rows = [[z, x, (1,) * z, y, *color, 0] for (x, y, z), color in pairs]
    faces = ("face", "uchar flags, list ushort uint vertex_index", [[7, it] for it in FACES.tolist()])
    edges = ("edge", "int vertex1, int vertex2", [[0, 1], [1, 2]])
    glb = convert(save("a.ply", ply(encoding, faces, edges, ("vertex", properties, rows))))
    assert np.array_equal(glb.triangles, CORNERS[FACES])
    assert abs(to_srgb(glb.corners("COLOR_0")) - np.c_[COLORS, [255] * 4][FACES]).max() < 0.5
    assert set(glb.notes) == {"lost-attributes", "lost-lines"} and "2 'edge'" in glb.notes["lost-lines"]


def test_a_ply_with_colours_and_textures_on_its_faces(convert):
    rows = [[it, *color] for it, color in zip(FACES.tolist(), COLORS.tolist(), strict=True)]
    faces = ("face", f"{INDICES}, uchar red, uchar green, uchar blue", rows)
    glb = convert(save("a.ply", ply("ascii", VERTICES, faces)))
    assert abs(to_srgb(glb.corners("COLOR_0")[..., :3]) - COLORS[:, None]).max() < 0.5

    coordinates, images = np.arange(24).reshape(4, 6) / 32, [png("red"), png("blue")]
    rows = [[FACES[at].tolist(), coordinates[at].tolist(), at // 2] for at in range(4)]
    faces = ("face", f"{INDICES}, list uchar float texcoord, int texnumber", rows)
    comment = "\ncomment ".join(f"TextureFile {save(f'map {at}.png', it)}" for at, it in enumerate(images))
    glb = convert(save("a.ply", ply("binary_little_endian", VERTICES, faces, comment=comment)))
    assert np.array_equal(glb.triangles, CORNERS[FACES])
    assert np.array_equal(glb.corners("TEXCOORD_0"), coordinates.reshape(4, 3, 2) * [1, -1] + [0, 1])
    assert [glb.image(it["pbrMetallicRoughness"]["baseColorTexture"]) for it in glb.materials] == images


def test_strips_keep_their_winding(convert):
    strips = ("tristrips", "list int int vertex_indices", [[(0, 2, 1, 3, -1, 0, 1, 3, 3, -1, 0, 3, 2)]])
    m.assert_same_triangles(convert(save("a.ply", ply("ascii", VERTICES, strips))).triangles, CORNERS[FACES])


@pytest.mark.parametrize("seed", range(8))
def test_a_concave_polygon_is_covered_exactly(convert, seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        # Cells of a grid, so that many corners lie in line.
        cells = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in rng.integers(0, 7, (45, 2))])
        outline = shapely.Polygon(max(shapely.get_parts(cells), key=lambda it: it.area).exterior)
    else:
        outline = shapely.concave_hull(shapely.MultiPoint(rng.uniform(0, 7, (60, 2))), 0.1)
    ring = np.array(shapely.orient_polygons(outline).exterior.coords)[:-1]
    turn = m.matrix(rotation=rng.normal(size=4))[:3, :3]
    text = obj_text(np.c_[ring, np.zeros(len(ring))] @ turn.T, np.empty((0, 3), int))
    flat = (
        convert(save("a.obj", text + f"f {' '.join(str(at + 1) for at in range(len(ring)))}\n")).triangles
        @ turn
    )
    areas = np.cross(flat[:, 1] - flat[:, 0], flat[:, 2] - flat[:, 0])[:, 2] / 2
    assert areas.min() > -1e-5 and areas.sum() == pytest.approx(outline.area, abs=1e-4)
    assert shapely.contains(outline.buffer(1e-4), shapely.polygons(flat[areas > 1e-5, :, :2])).all()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_the_spellings_of_obj(convert, ending):
    text = """\ufeff# A comment may end so \\
        o Tür
        v 0 0 0 1
        v\t1,0 0 0 # a comma for a point
        v 0 2e0 \\
          0
        vn 0 0 -2
        s off
        f -3//1 -1//1 -2//1
        g leaf
        v 0 0 +3
        vt 0.25
        f 1/1 2/1 4/1
        l 1 2
        p 1
        o Frame
        f 1 4 3
        f 2/0/0 3/0/0 4/0/0"""
    glb = convert(save("a.obj", text.replace("\n", ending)))
    assert np.array_equal(glb.triangles, CORNERS[FACES])
    assert [it["name"] for it in glb.json["nodes"]] == ["Tür", "Tür/leaf", "Frame"]
    assert glb.draws[0]["attributes"]["NORMAL"] == [[0, 0, -1]] * 3
    assert set(glb.notes) == {"lost-lines", "lost-points"}
    tilecask.convert("a.obj", "a.a3d")
    assert a3d.read("a.a3d").names == ["Tür", "Tür/leaf", "Frame"]


def test_materials(convert):
    save("maps/old brick.png", brick := png("red"))
    save("maps/bumps.png", bumps := png("blue"))
    save("a.bmp", b"BM")
    save(
        "my walls.mtl",
        """newmtl glass\nKd 0.25 0.5 1\nTr 0.25\nKe 0.5\nPm 1\nPr 0.125
        newmtl brick\nKd 0 0 0\nmap_Kd -s 2 4 -o 0.5 0 0 C:\\work\\maps\\old brick.PNG
        norm maps/bumps.png\nmap_Ks x.png
        newmtl absent\nmap_Kd absent.png\nnewmtl bitmap\nmap_Kd a.bmp""",
    )
    names = ["glass", "brick", "absent", "bitmap", "undefined"]
    faces = "".join(f"usemtl {it}\nf 1/1 2/1 3/1\n" for it in names)
    glb = convert(save("a.obj", f"mtllib my walls.mtl\n{TRIANGLE}vt 0.25 0.125\n{faces}"))
    glass, wall, *_ = glb.materials
    assert [it["name"] for it in glb.materials] == names
    factors = {"baseColorFactor": [0.25, 0.5, 1, 0.75], "metallicFactor": 1, "roughnessFactor": 0.125}
    assert (glass["pbrMetallicRoughness"], glass["emissiveFactor"], glass["alphaMode"]) == (
        factors,
        [0.5] * 3,
        "BLEND",
    )
    assert wall["pbrMetallicRoughness"]["baseColorFactor"] == [1] * 4
    assert [
        glb.image(it) for it in [wall["pbrMetallicRoughness"]["baseColorTexture"], wall["normalTexture"]]
    ] == [brick, bumps]
    assert glb.draws[1]["attributes"]["TEXCOORD_0"] == [[1, 0.5]] * 3
    assert set(glb.notes) == {"side-file-missing", "material-undefined", "lost-textures"}
    found = {it["code"] for it in run_json("verify", "a.obj")["findings"]}
    assert found == {"no-checksums", "side-file-missing", "material-undefined"}


@pytest.mark.parametrize("name", ["../private.png", "{}/private.png"])
def test_no_image_outside_the_folder_is_taken(convert, tmp_path, name):
    save("private.png", png("red"))
    save("in/a.mtl", f"newmtl m\nmap_Kd {name.format(tmp_path)}\n")
    glb = convert(save("in/a.obj", f"mtllib a.mtl\nusemtl m\n{TRIANGLE}vt 0 0\nf 1/1 2/1 3/1\n"))
    assert "images" not in glb.json and "private.png" in glb.notes["side-file-missing"]


@pytest.mark.parametrize(
    ("header", "bits", "expected"),
    [
        (b"solid, though binary", [0xFC00, 0x801F, 0x83E0, 0], ["red", "blue", "lime", "white"]),
        (b"COLOR=\xff\xff\x00\xff", [0x001F, 0x7C00, 0x03E0, 0x8000], ["red", "blue", "lime", "yellow"]),
    ],
)
def test_the_colours_of_a_binary_stl(convert, header, bits, expected):
    facets = (
        struct.pack("<12fH", 0, 0, 0, *it.ravel(), own) for it, own in zip(CORNERS[FACES], bits, strict=True)
    )
    glb = convert(save("a.stl", header.ljust(80) + struct.pack("<I", 4) + b"".join(facets)))
    colors = [Image.new("RGBA", (1, 1), it).getpixel((0, 0)) for it in expected]
    assert np.array_equal(glb.corners("COLOR_0") * 255, np.repeat(colors, 3, axis=0).reshape(4, 3, 4))


def test_solids_keep_their_names_and_get_normals_on_request(convert):
    body = WHOLE["text.stl"].split(b"\n", 1)[1]
    glb = convert(
        save("a.stl", b"solid left part\n" + body + b"\nSOLID right\n" + body.upper()), normals=True
    )
    assert [it["name"] for it in glb.json["nodes"]] == ["left part", "right"]
    assert np.allclose(glb.corners("NORMAL"), np.tile(SHAPE.face_normals, (2, 1))[:, None])


def test_survey_coordinates_stay_within_a_millimetre(convert):
    vertices, triangles = hills(5, at=(456_997.123, 5_438_000.241, 115.5))
    path = write_ply(Path("site.ply"), vertices, triangles)
    assert abs(z_up(convert(path, up=None).triangles) - vertices[triangles]).max() < 0.001
    assert "--origin auto" in refusal("convert", path, "site.a3d")
    run("convert", path, "site.a3d", "--origin", "auto")
    model = a3d.read("site.a3d")
    assert gap(np.concatenate(m.instances(model)) + model.origin, vertices) < 0.001


@pytest.mark.parametrize("codec", ["meshopt", "draco"])
def test_a_mesh_is_optimized_on_its_way_to_a_glb(convert, codec):
    vertices, triangles = hills(25)
    plain = convert(path := write_ply(Path("a.ply"), vertices, triangles))
    small = convert(path, geometry=codec)
    assert codec in " ".join(small.json["extensionsRequired"]) and len(small.file) < len(plain.file) / 2
    assert len(small.triangles) == len(triangles) and gap(small.triangles, vertices) < 0.001


def test_triangles_that_are_not_finite_are_left_out_with_a_count(convert):
    glb = convert(save("a.obj", f"v nan 0 0\nv -1.#IND 0 0\n{TRIANGLE}f 1 3 4\nf 3 4 5\nf 2 4 5\n"))
    assert glb.triangles.tolist() == [[[0, 0, 0], [1, 0, 0], [0, 1, 0]]]
    assert "2 triangles" in glb.notes["triangles-not-finite"]


DAMAGED = [
    ("a.obj", TRIANGLE + "f 1 2 9\n", "line 4: a face has vertex 9, and the file has only 3"),
    ("a.obj", TRIANGLE + "f 1 2 -4\n", "line 4: '-4' names no vertex"),
    ("a.obj", TRIANGLE + "f 1/1 2/1 3/1\n", "texture coordinate 1"),
    ("a.obj", TRIANGLE + "v 1 \x1b[2J 3\n", "is not a number"),
    ("a.obj", TRIANGLE + "v 1 2", "cut short in line 4"),
    ("a.obj", TRIANGLE + "f 1 2 3\nf 1 2", "cut short in line 5"),
    ("a.obj", TRIANGLE + "f 1 2 3\n" + "\0" * 5000, "NUL"),
    ("a.ply", WHOLE["binary.ply"][:-5], "states 4 of 'face', and it holds 3"),
    ("a.ply", WHOLE["binary.ply"].replace(b"face 4", b"face 3"), "a count in its header is wrong"),
    ("a.ply", WHOLE["binary.ply"].replace(b"vertex 4", b"vertex 4000000000000"), "cut short"),
    ("a.ply", WHOLE["text.ply"].replace(b"face 4", b"face 3"), "a count in its header is wrong"),
    ("a.ply", WHOLE["text.ply"].replace(b"vertex 4", b"vertex 5"), "too few numbers for one 'vertex'"),
    ("a.ply", WHOLE["text.ply"].replace(b"3 1 2 3", b"3 1 2 4"), "face 3 has vertex 4"),
    ("a.ply", WHOLE["text.ply"].partition(b"end_header")[0], "no end_header"),
    ("a.stl", WHOLE["binary.stl"][:-1], "cut short: its header states 4 facets, and it holds 3"),
    ("a.stl", WHOLE["binary.stl"] + bytes(50), "its count is wrong"),
    ("a.stl", WHOLE["text.stl"].partition(b"endsolid")[0], "no endsolid"),
    ("a.stl", WHOLE["text.stl"].replace(b"vertex", b"vortex", 1), "line 4: 'vortex'"),
]


@pytest.mark.parametrize(("name", "data", "cause"), DAMAGED, ids=range(len(DAMAGED)))
def test_damage_is_named_and_nothing_is_written(name, data, cause):
    save(name, data)
    for words in [("convert", name, "out.glb"), ("build", name, "-o", "out.3tz"), ("info", name)]:
        said = refusal(*words)
        assert said.count(name) == 1 and cause in said and "\x1b" not in said
    [error] = (it for it in tilecask.verify(name).findings if it.severity == "error")
    assert error.code == "asset-damaged" and cause in error.message
    assert os.listdir() == [name]


def test_what_is_no_mesh_is_refused():
    save("none.obj", TRIANGLE)
    assert "none.obj: it has no faces" in refusal("convert", "none.obj", "out.glb")
    assert [it.code for it in tilecask.verify("none.obj").findings if it.severity != "note"] == [
        "asset-empty"
    ]
    assert "`tilecask build`" in refusal("convert", save("points.ply", ply("ascii", VERTICES)), "out.a3d")
    assert "UTF-16" in refusal("convert", save("wide.obj", TRIANGLE.encode("utf-16")), "out.glb")
    assert "input" in refusal("convert", "none.obj", "none.obj", "--format", "glb", "--force", status=2)


@pytest.mark.parametrize("name", [it for it in WHOLE if it != "a.obj"])
def test_no_cut_loses_a_triangle_silently(name):
    for length in range(len(WHOLE[name])):
        try:
            mesh = tilecask.info(save(name, WHOLE[name][:length]))["mesh"]
        except tilecask.Error:
            continue
        assert mesh["triangles"] == 4


@pytest.mark.parametrize("name", WHOLE)
def test_changed_bytes_give_an_error_or_a_valid_file(decoder, name):
    rng, outcomes = random.Random(0), set()
    for _ in range(60):
        data, at = bytearray(WHOLE[name]), rng.randrange(len(WHOLE[name]))
        data[at : at + 1] = rng.choice(
            [b"", b"0", b"-", b"\n", b"\x7f", b"\xff", b"e38", b"e300", b"99999999999"]
        )
        try:
            Converted(decoder, save(name, bytes(data)))
            report = run_json("build", name, "-o", "out", "--force")
        except tilecask.Error as error:
            outcomes.add(name in str(error))
        else:
            outcomes.add("valid")
            assert "not-placed" in codes(report) and draws(decoder, Path("out"))
    assert outcomes == {"valid", True}
