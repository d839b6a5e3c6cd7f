"""JPEG and PNG textures, as Pillow reads them."""

import base64
import io
import json
import struct
import zlib

import numpy as np
import pytest
import tilecask
from PIL import Image, ImageCms, JpegImagePlugin
from support.files import tileset_json, write_folder
from support.geometry import chunks, one_mesh, patch, view

NOISE = np.random.default_rng(1).integers(0, 256, (12, 16, 4), "u1")
PICTURE = Image.fromarray(NOISE).resize((128, 96), Image.BICUBIC)


def saved(picture, kind, **options):
    picture.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def textured(image, **fields):
    attributes, triangles = patch(8)
    attributes["TEXCOORD_0"] = attributes["POSITION"][:, ::2] / 10
    model = one_mesh(attributes, triangles, material=0, **fields)
    model.add("images", bufferView=model.view(np.frombuffer(image, "u1")), mimeType="image/png")
    model.add("materials", normalTexture={"index": model.add("textures", source=0)})
    return model


@pytest.fixture
def shrunk(optimize):
    def shrunk(image, geometry=None, model=None, **options):
        new, tally = optimize((model or textured(image)).glb(), geometry, **options)
        result = view(new, chunks(new)[0]["images"][0]["bufferView"])
        assert tally.textures == (result != image)
        return None if result == image else Image.open(io.BytesIO(result))

    return shrunk


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P", "1"])
def test_a_png_is_averaged_and_keeps_its_channels(shrunk, mode):
    old = PICTURE.convert("RGB").convert(mode) if mode == "P" else PICTURE.convert(mode)
    new = shrunk(saved(old, "PNG"), max_texture=32)
    assert (new.format, new.size, new.mode) == ("PNG", (32, 24), {"P": "RGB", "1": "L"}.get(mode, mode))
    ours, theirs = (
        np.asarray(it.convert("RGBA")).astype(int) for it in (new, old.convert(new.mode).reduce(4))
    )
    assert abs(ours - theirs)[theirs[..., 3] > 127].max() <= 3


@pytest.mark.parametrize(("size", "limit", "expected"), [((100, 7), 33, (33, 2)), ((2, 900), 10, (1, 10))])
def test_proportions_are_kept_and_a_flat_colour_stays(shrunk, size, limit, expected):
    new = shrunk(saved(Image.new("RGBA", size, (255, 1, 128, 254)), "PNG"), max_texture=limit)
    assert new.size == expected and new.getcolors() == [(new.width * new.height, (255, 1, 128, 254))]


def test_sixteen_bits_stay_sixteen(shrunk):
    heights = np.random.default_rng(2).integers(0, 65536, (32, 32), "u2")
    new = shrunk(saved(Image.fromarray(heights), "PNG"), max_texture=16)
    assert abs(np.asarray(new) - heights.reshape(16, 2, 16, 2).mean((1, 3))).max() <= 0.51


def test_a_hidden_colour_neither_bleeds_nor_is_lost(shrunk):
    pixels = np.array([[[255, 0, 0, 255], [0, 255, 0, 0], [0, 0, 200, 0], [0, 0, 100, 0]]], "u1")
    new = shrunk(saved(Image.fromarray(pixels), "PNG"), max_texture=2)
    assert np.asarray(new).tolist() == [[[255, 0, 0, 128], [0, 0, 150, 0]]]


@pytest.mark.parametrize(("mode", "sampling"), [("RGB", 0), ("RGB", 2), ("L", -1)])
def test_a_jpeg_keeps_its_sampling(shrunk, mode, sampling):
    old = saved(PICTURE.convert(mode), "JPEG", quality=98, subsampling=sampling, progressive=sampling == 2)
    new = shrunk(old, "draco", quality=80)
    assert (new.format, new.size, new.mode) == ("JPEG", PICTURE.size, mode)
    assert JpegImagePlugin.get_sampling(new) == sampling
    assert abs(np.asarray(new).astype(int) - np.asarray(Image.open(io.BytesIO(old)))).mean() < 5


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
def test_the_profile_and_the_credit_are_copied(shrunk, kind):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[0x8298] = "Somebody"
    new = shrunk(saved(PICTURE.convert("RGB"), kind, icc_profile=profile, exif=exif), max_texture=50)
    assert (new.size, new.info["icc_profile"], new.getexif()[0x8298]) == ((50, 38), profile, "Somebody")


def test_what_stays_as_it_is(shrunk):
    png, rough = saved(PICTURE, "PNG"), saved(PICTURE.convert("RGB"), "JPEG", quality=20)
    assert shrunk(png, "meshopt") is shrunk(png, quality=10) is shrunk(png, max_texture=128) is None
    assert shrunk(rough, quality=95) is None
    animated = saved(PICTURE, "PNG", save_all=True, append_images=[PICTURE.rotate(9)])
    for image in [saved(PICTURE.convert("CMYK"), "JPEG"), saved(PICTURE, "WEBP"), animated]:
        assert shrunk(image, max_texture=8, quality=10) is None


@pytest.mark.parametrize(
    "extensions",
    [
        {"EXT_mesh_features": {"featureIds": [{"featureCount": 9, "texture": {"index": 1}}]}},
        {"EXT_structural_metadata": {"propertyTextures": [{"properties": {"a": {"index": 1}}}]}},
        {"VENDOR_x": {"image": 0}},
    ],
)
def test_an_image_that_is_also_data_never_changes(shrunk, extensions):
    model = textured(png := saved(PICTURE, "PNG"))
    model.add("textures", source=0)
    is_on_primitive = "EXT_mesh_features" in extensions
    (model.json["meshes"][0]["primitives"][0] if is_on_primitive else model.json)["extensions"] = extensions
    assert shrunk(png, "meshopt", model, max_texture=8) is None


def test_textures_shrink_where_geometry_is_kept(shrunk):
    model = textured(png := saved(PICTURE, "PNG"), extensions={"VENDOR_x": {}})
    assert shrunk(png, "meshopt", model, max_texture=8).size == (8, 6)


@pytest.mark.parametrize("codec", ["meshopt", "draco"])
def test_textures_shrink_beside_compressed_geometry(optimize, judge, codec):
    once, _ = optimize(textured(saved(PICTURE, "PNG")).glb(), codec)
    twice, tally = optimize(once, codec, max_texture=8)
    assert tally.textures == 1 and len(twice) < len(once) / 4
    assert judge.ask("decode", twice) == judge.ask("decode", once)


def test_a_data_uri_stays_one(tmp_path):
    model = textured(b"")
    model.json["images"] = [
        {"uri": "data:image/png;base64," + base64.b64encode(saved(PICTURE, "PNG")).decode()}
    ]
    files = {"a.gltf": model.text().encode(), "tileset.json": tileset_json("a.gltf")}
    tilecask.convert(write_folder(tmp_path / "in", files), tmp_path / "out", max_texture=8)
    kind, _, text = json.loads((tmp_path / "out/a.gltf").read_bytes())["images"][0]["uri"].partition(",")
    assert kind == "data:image/png;base64" and Image.open(io.BytesIO(base64.b64decode(text))).size == (8, 6)


@pytest.mark.parametrize(("width", "scale"), [(64, 1), (8000, 1), (64, 500)])
def test_texture_coordinates_are_within_an_eighth_of_a_texel(optimize, judge, width, scale):
    model = textured(saved(Image.new("RGB", (width, 1)), "PNG"))
    model.json["materials"][0]["normalTexture"]["extensions"] = {
        "KHR_texture_transform": {"scale": [1, -scale]}
    }
    drift = judge.check(model.glb(), optimize(model.glb())[0]).drift["TEXCOORD_0"]
    assert 0.3 < drift / 2**0.5 / min(2**-13, 1 / (8 * width * scale)) <= 1


def test_a_size_that_is_only_claimed_or_an_image_cut_short_is_refused(shrunk):
    png, jpeg = saved(PICTURE, "PNG"), saved(PICTURE.convert("RGB"), "JPEG")
    header = b"IHDR" + struct.pack(">II", 60000, 60000) + png[24:29]
    huge_png = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    huge_jpeg = jpeg.replace(struct.pack(">BHH", 8, 96, 128), struct.pack(">BHH", 8, 16000, 16000))
    for image, cause in [
        (huge_png, "claims"),
        (huge_jpeg, "claims"),
        (png[:-99], "cut"),
        (jpeg[:-99], "cut"),
    ]:
        with pytest.raises(tilecask.FormatError, match=f"old.glb.*image 0: .*{cause}"):
            shrunk(image, max_texture=8)
