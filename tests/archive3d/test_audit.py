"""`verify` of a collection: its reports, and what it says has changed since an earlier run."""

import base64
import csv
import hashlib
import io
import json
import os
import random
import re
import shutil
import zipfile
from html.parser import HTMLParser
from pathlib import Path

import pytest
import tilecask
from PIL import Image
from support import archive3d as made
from support import browser
from support.collection import alter, damage, picture, write
from support.command import refusal, run
from support.containers import write_3tz
from support.files import tileset_json, write_folder
from support.tilesets import model


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def collection(*names):
    return [write(Path("c", f"{name}.a3z")) for name in names]


def lines(*words, **options):
    return [json.loads(line) for line in run("verify", *words, "--json", **options).stdout.splitlines()]


def changes(*paths, since="then.jsonl", **options):
    results = tilecask.verify(paths, since=since, **options).results
    return {Path(it.path).as_posix(): it.change for it in results if it.change != "unchanged"}


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


class Page(HTMLParser):
    """The tags that a page has, and the text of each row under the id of its table."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.tables, self.rows, self.is_in_cell = set(), {}, None, False
        self.source = Path(path).read_text(encoding="utf-8")
        self.feed(self.source)
        self.totals = dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", self.source))
        self.images = [
            base64.b64decode(it) for it in re.findall(r'src="data:image/jpeg;base64,(.*?)"', self.source)
        ]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "table":
            self.rows = self.tables[dict(attributes)["id"]] = []
        elif tag == "tr":
            self.row = []
        elif tag == "td":
            self.is_in_cell = True

    def handle_endtag(self, tag):
        if tag == "tr" and self.is_in_cell:
            self.rows.append(self.row)
            self.is_in_cell = False

    def handle_data(self, text):
        if self.is_in_cell:
            self.row.append(text)


def test_of_200_archives_the_report_names_the_damaged_and_the_altered():
    paths = [write(Path(f"c/{1900 + n // 50}/HM.{n:03}.a3z"), license="CCO-1.0") for n in range(200)]
    assert {it["findings"][0]["code"] for it in lines("c", "--require-level", 3)} == {"license-unknown"}
    run("archive3d", "edit", "c", "--set", "project.license=CC0-1.0")
    assert {made.read_intact(path)[0]["project"]["license"] for path in paths} == {"CC0-1.0"}
    Path("march.jsonl").write_text(run("verify", "c", "--strict", "--require-level", 3, "--json").stdout)

    damage(paths[17])
    alter(paths[142])
    dated = {**os.environ, "SOURCE_DATE_EPOCH": "1775000000"}
    reports = ["--report", "april.html", "--report", "april.csv"]
    found = lines("c", "--since", "march.jsonl", *reports, status=3, env=dated)
    assert [it["path"] for it in found] == list(map(str, paths))
    assert [(it["title"], it["ok"], it["differences"]) for it in found if it["change"] != "unchanged"] == [
        ("Object HM.017", False, ["fixity"]),
        ("Object HM.142", True, ["manifest"]),
    ]
    page = Page("april.html")
    assert [row[0] for row in page.tables["attention"]] == ["Object HM.017", "Object HM.142"]
    assert len(page.tables["passed"]) == 198 and len(page.images) == 200 and "2026-03-31" in page.source
    wanted = {"Checked": "200", "Ok": "199", "Failed": "1", "Changed": "2", "Gone": "0", "Level 3": "200"}
    assert wanted.items() <= page.totals.items()
    verdicts = [(it["result"], it["fixity"], it["change"], it["level"]) for it in rows("april.csv")]
    assert verdicts.pop(142) == ("ok", "intact", "changed", "3")
    assert verdicts.pop(17) == ("failed", "damaged", "changed", "3")
    assert verdicts == [("ok", "intact", "unchanged", "3")] * 198


def test_json_has_the_title_and_the_hash_of_the_manifest():
    (path,) = collection("a")
    digest = hashlib.sha256(zipfile.ZipFile(path).read("manifest.json")).hexdigest()
    (line,), result = lines(path), tilecask.verify(path)
    assert (
        (line["title"], line["manifest_sha256"])
        == (result.title, result.manifest_sha256)
        == ("Object a", digest)
    )
    assert type(result) is tilecask.Verification and "change" not in line


def test_each_input_fails_alone_and_in_order_on_any_number_of_threads():
    paths = collection(*"abcdef")
    paths[1].write_bytes(b"not a zip")
    words = [*paths[:3], "absent.a3z", *paths[3:]]
    found = lines(*words, status=1)
    assert [it["ok"] for it in found] == [True, False, True, False, True, True, True]
    assert found == lines(*words, "--threads", 1, status=1) == lines(*words, "--threads", 8, status=1)
    audit = tilecask.verify(words)
    assert [(it.path, it.ok) for it in audit.results] == [(it["path"], it["ok"]) for it in found]
    assert not audit and audit.results[3].findings[0].code == "path-unreadable"
    assert len(tilecask.verify("c").results) == 6 and len(tilecask.verify("c/[a]*.a3z").results) == 1
    with pytest.raises(FileNotFoundError):
        tilecask.verify("absent.a3z")


def test_fixity_says_only_what_was_checked():
    manifest, files = made.read(write(Path("whole.a3z")))
    made.write(Path("extra.a3z"), manifest, {**files, "notes.txt": b"unhashed"})
    made.write(Path("swapped.a3z"), manifest, {**files, "preview.png": picture("red")})
    made.write(Path("bare.a3z"), {**manifest, "integrity": None}, files)
    found = {Path(it.path).stem: it.fixity for it in tilecask.verify("*.a3z").results}
    assert found == {"whole": "intact", "extra": "partial", "swapped": "damaged", "bare": "unchecked"}
    assert tilecask.verify("whole.a3z", quick=True).fixity == "unchecked"


def test_new_gone_renamed_and_recompressed():
    a, b, c, d = collection(*"abcd")
    tilecask.verify("c", report="then.jsonl")
    collection("e")
    assert "c/e.a3z: new" in run("verify", "c", "--since", "then.jsonl").stdout
    a.unlink()
    b.rename("c/renamed.a3z")
    made.write(c, zipfile.ZipFile(c).read("manifest.json"), made.read(c)[1], zipfile.ZIP_DEFLATED)
    made.write(d, zipfile.ZipFile(d).read("manifest.json"), {**made.read(d)[1], "README.txt": b"added"})
    assert changes("c") == {"c/a.a3z": "gone", "c/d.a3z": "changed", "c/e.a3z": "new"}
    said = run("verify", "c", "--since", "then.jsonl", "-q", "--report", "now.jsonl", status=3).stdout
    assert said.splitlines() == ["c/d.a3z: CHANGED (files)", "c/a.a3z: GONE"]
    assert changes("c", since="now.jsonl") == {}


@pytest.mark.parametrize("where", ["moved", "inside", "absolute", "windows"])
def test_a_collection_is_known_wherever_it_is(where, monkeypatch):
    collection("model", "1/model", "2/model", "3/model", "caf\u00e9")
    for number in "123":
        alter(Path(f"c/{number}/model.a3z"), number)
    earlier = lines("c")
    if where == "windows":
        earlier = [
            {**it, "path": "D:\\" + it["path"].replace("/", "\\").replace("\u00e9", "e\u0301")}
            for it in earlier
        ]
    since = Path("then.jsonl").absolute()
    since.write_text("\n".join(map(json.dumps, earlier)))
    alter(Path("c/2/model.a3z"))
    alter(Path("c/caf\u00e9.a3z"))
    shutil.rmtree("c/3")
    write(Path("c/4/model.a3z"), "Another object")
    root = {"moved": Path("disk/store"), "inside": Path(), "absolute": Path("c").absolute()}.get(
        where, Path("c")
    )
    if where == "moved":
        shutil.move("c", root)
    if where == "inside":
        monkeypatch.chdir("c")
    wanted = {"2/model.a3z": "changed", "caf\u00e9.a3z": "changed", "4/model.a3z": "new"}
    wanted = {(root / name).as_posix(): change for name, change in wanted.items()}
    assert changes(root, since=since) == {**wanted, earlier[2]["path"]: "gone"}


def test_two_archives_that_swap_names_have_both_changed():
    a, b, _ = collection(*"abc")
    tilecask.verify("c", report="then.jsonl")
    first, second = a.read_bytes(), b.read_bytes()
    a.write_bytes(second)
    b.write_bytes(first)
    assert changes("c") == {"c/a.a3z": "changed", "c/b.a3z": "changed"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_an_earlier_run_as_a_windows_shell_saves_it(encoding):
    path, _ = collection("é", "b")
    text = run("verify", "c", "--json").stdout.replace("\n", "\r\n")
    Path("then.jsonl").write_bytes(text.encode(encoding) * 2)
    alter(path)
    assert changes("c") == {"c/é.a3z": "changed"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("c/a.a3z: ok", "not valid JSON"),
        ('{"path": "a", "ok"', "cut short"),
        ("\n{}", "line 2"),
    ],
)
def test_an_earlier_file_that_is_none_is_refused_before_the_work(text, cause):
    collection("a")
    Path("then.jsonl").write_text(text)
    result = run("verify", "c", "--since", "then.jsonl", status=1)
    assert cause in result.stderr and "then.jsonl" in result.stderr and not result.stdout


def test_a_run_of_the_first_release_is_compared_as_far_as_it_can_be():
    collection("a")
    names = ["path", "ok", "format", "entries", "bytes", "findings", "omitted", "level", "missing"]
    Path("then.jsonl").write_text(json.dumps({name: lines("c")[0][name] for name in names}))
    with pytest.warns(tilecask.DataWarning, match="no manifest_sha256 for 1 archive"):
        assert changes("c") == {}


def test_a_report_replaces_nothing_unasked():
    collection("a")
    run("verify", "c", "--report", "r.jsonl")
    before = Path("r.jsonl").read_bytes()
    result = run("verify", "c", "--report", "r.jsonl", status=1)
    assert "--force" in result.stderr and not result.stdout
    assert "input" in refusal("verify", "c", "--report", "r.jsonl", "--since", "r.jsonl", "-f", status=2)
    assert ".html" in refusal("verify", "c", "--report", "r.pdf", status=2)
    assert Path("r.jsonl").read_bytes() == before
    collection("b")
    run("verify", "c", "--report", "r.jsonl", "--force")
    assert len(Path("r.jsonl").read_text().splitlines()) == 2


MARKUP = '</td><script>alert(1)</script><img src=x onerror="alert(2)">&amp;'


def test_markup_stays_text_in_every_field():
    write(Path("c/<i>a&b.a3z"), MARKUP, MARKUP)
    write(Path("c/b.a3z"), data_entries={f"mesh_{MARKUP}": {"file_name": "<u>.glb"}})
    gone = {"path": MARKUP, "title": MARKUP, "entries": 1, "bytes": 1, "level": 1, "manifest_sha256": "<s>"}
    Path("<q>.jsonl").write_text(json.dumps({**gone, "fixity": "intact"}))
    tilecask.verify("c", since="<q>.jsonl", report="r.html")
    page = Page("r.html")
    assert not page.tags & {"script", "i", "u", "s", "q", "a", "link"} and page.source.count("<img") == 1
    assert page.tables["passed"][0][:2] == [MARKUP, "c/<i>a&b.a3z"]
    assert page.tables["attention"][1][:2] == [MARKUP, MARKUP]
    assert any(text.startswith("level 1 needs") and "script" in text for text in page.tables["attention"][0])


def test_formulas_stay_text_in_the_csv():
    titles = ['=HYPERLINK("x")', "+1", "-1", "@SUM(A1)", "\t=1", 'Krug, "groß";=1\nzwei']
    paths = [write(Path(f"={number}.a3z"), title, provenance={}) for number, title in enumerate(titles)]
    tilecask.verify(paths, report="r.csv")
    found = rows("r.csv")
    assert [it["title"] for it in found] == [*(f"'{it}" for it in titles[:-1]), titles[-1]]
    assert (found[0]["path"], found[0]["level"], found[0]["total_checked"]) == ("'=0.a3z", "1", "6")
    assert "provenance.operator" in found[0]["missing"].split(", ")


def test_thumbnails_are_small_and_true():
    noise, file = Image.frombytes("RGB", (1024, 1024), random.Random(1).randbytes(3 << 20)), io.BytesIO()
    noise.resize((128, 128), Image.NEAREST).resize((1024, 1024)).save(file, "JPEG")
    turned = Image.Exif()
    turned[0x112] = 6
    previews = [
        ("jpg", file.getvalue()),
        ("jpg", picture("red", (400, 200), "JPEG", exif=turned)),
        ("webp", picture("blue", (400, 200), "WEBP")),
        ("png", picture((0, 0, 0, 0), mode="RGBA")),
        ("png", picture("green", (3000, 2))),
        ("jpg", made.JPEG),
    ]
    tilecask.verify([write(Path(f"{n}.a3z"), preview=it) for n, it in enumerate(previews)], report="r.html")
    page = Page("r.html")
    images = [Image.open(io.BytesIO(it)) for it in page.images]
    assert [it.size for it in images] == [(96, 96), (48, 96), (96, 48), (8, 8), (96, 1)]
    for image, colour in zip(
        images[1:], [(255, 0, 0), (0, 0, 255), (255, 255, 255), (0, 128, 0)], strict=True
    ):
        assert image.getpixel((0, 0)) == pytest.approx(colour, abs=8)
    assert len(page.images[0]) < 5000 and len(page.tables["passed"]) == 6


def test_tilesets_have_a_report_without_levels():
    files = {"tileset.json": tileset_json("0.glb"), "0.glb": model(extras="a")}
    write_folder(Path("t/loose"), files)
    write_3tz(Path("t/packed.3tz"), files)
    tilecask.verify("t", report="then.jsonl")
    write_3tz(Path("t/packed.3tz"), {**files, "0.glb": model(extras="b")})
    write_3tz(Path("t/short.3tz"), {"tileset.json": tileset_json(*(f"{n}.glb" for n in range(8)))})
    assert changes("t", report=["r.html", "r.csv"]) == {"t/packed.3tz": "changed", "t/short.3tz": "new"}
    page = Page("r.html")
    assert "Level" not in page.source and "Preview" not in page.source and "And 3 more" in page.source
    assert [(it["format"], it["fixity"], it["errors"], it["level"]) for it in rows("r.csv")] == [
        ("dir", "unchecked", "0", ""),
        ("3tz", "intact", "0", ""),
        ("3tz", "intact", "8", ""),
    ]


def test_the_page_shows_in_a_browser_and_loads_nothing():
    write(Path("c/a.a3z"), MARKUP)
    write(Path("c/b.a3z"), "W" * 300)
    tilecask.verify("c", report="r.html")
    with browser.chromium() as chromium, browser.new_page(chromium, 700) as page:
        page.set_content(Path("r.html").read_text())
        assert page.locator("#passed b").first.inner_text() == MARKUP
        assert page.evaluate("[...document.images].map((it) => it.naturalWidth)") == [8, 8]
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
        assert page.errors == page.outside == []
