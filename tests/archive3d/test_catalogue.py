"""`archive3d create --catalogue`: rows, their files, and running it again."""

import os
import shutil

import pytest
import tilecask
from support import archive3d, servers
from support.catalogue import create_words, glb, write_catalogue, write_collection
from support.command import refusal, run, run_json

FIXED_TIME = {**os.environ, "SOURCE_DATE_EPOCH": "1750000000"}


def archives(folder):
    return {path.name: path.read_bytes() for path in (folder / "archives").glob("[!.]*")}


def statuses(folder, *words, **options):
    return [row["status"] for row in run_json(*create_words(folder), *words, **options)["rows"]]


def test_200_rows_become_200_archives_at_level_3(tmp_path):
    rows = write_collection(tmp_path, 200)
    result = run(*create_words(tmp_path), "--require-level", 3)
    assert result.stdout.startswith("200 rows: 200 created, 0 skipped, 0 failed")
    assert result.stderr == "note: lines 2, 3, 4, 5, 6 and 195 more: it reaches level 3\n"
    assert len(archives(tmp_path)) == 200
    for row in rows:
        path = tmp_path / "archives" / f"{row['Accession']}.a3z"
        manifest, files = archive3d.read_intact(path)
        assert manifest["project"]["title"] == row["Title"]
        assert manifest["archival_record"]["ids"] == {"accession_number": row["Accession"]}
        assert files["sources/log.txt"] == (tmp_path / "scans" / row["Accession"] / "log.txt").read_bytes()
        verified = tilecask.verify(path, require_level=3)
        assert verified.ok and verified.level == 3, verified.findings


def test_the_bytes_do_not_depend_on_the_threads(tmp_path):
    write_collection(tmp_path, 6)
    run(*create_words(tmp_path), "--threads", 1, env=FIXED_TIME)
    first = archives(tmp_path)
    run(*create_words(tmp_path), "--threads", 4, "--force", env=FIXED_TIME)
    assert len(first) == 6 and archives(tmp_path) == first


def test_a_bad_row_fails_alone_by_its_line_and_column(tmp_path):
    rows = write_collection(tmp_path, 7)
    rows[0]["Title"] = "Two\nlines"
    rows[1]["provenance.capture_date"] = "spring"
    shutil.rmtree(tmp_path / "scans" / rows[2]["Accession"])
    rows[3]["archival_record.rights.credit_line"] = ""
    rows[4]["Title"] = ""
    (tmp_path / "scans" / rows[5]["Accession"] / "object.glb").write_bytes(glb()[:-9])
    write_catalogue(tmp_path / "catalogue.csv", rows)
    report = run_json(*create_words(tmp_path), "--require-level", 3, status=1)
    assert sorted(archives(tmp_path)) == ["1987.001.a3z", "1987.007.a3z"]
    assert (report["created"], report["failed"]) == (2, 5)
    assert [row["line"] for row in report["rows"]] == [2, 4, 5, 6, 7, 8, 9]
    causes = [
        ("provenance.capture_date", "'spring' is not a date"),
        ("Accession", "1987.003"),
        ("archival_record.rights.credit_line", "level 3 is required"),
        ("Title", "needs a title"),
        ("Accession", "object.glb"),
    ]
    for row, (column, cause) in zip(report["rows"][1:6], causes, strict=True):
        assert f"catalogue.csv: line {row['line']}, column '{column}': " in row["error"]
        assert cause in row["error"] and not row["ok"]


def test_a_cell_cannot_lead_out_of_the_folders(tmp_path):
    (row,) = write_collection(tmp_path, 1)
    shutil.copytree(tmp_path / "scans/1987.001", tmp_path / "other")
    names = ["../other", str(tmp_path / "other"), "..\\other", "..", ".", "a\tb", "x" * 300, "*", "1987.00?"]
    write_catalogue(tmp_path / "catalogue.csv", [{**row, "Accession": name} for name in names])
    before = set(tmp_path.rglob("*"))
    assert statuses(tmp_path, status=1) == ["failed"] * len(names)
    words = [str(word).replace("{Accession}", "{Accession}/*") for word in create_words(tmp_path)]
    assert run_json(*words, status=1)["failed"] == len(names)
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "archives"}


def test_rows_with_one_name_both_fail(tmp_path):
    rows = write_collection(tmp_path, 3)
    rows[0]["Accession"], rows[2]["Accession"] = "Jug", "jug"
    write_catalogue(tmp_path / "catalogue.csv", rows)
    said = refusal(*create_words(tmp_path))
    assert "line 2, column 'Accession': line 4 has the name 'Jug' too" in said and "line 4, column" in said
    assert list(archives(tmp_path)) == ["1987.002.a3z"]


def test_a_dry_run_finds_the_same_faults_and_writes_nothing(tmp_path):
    write_collection(tmp_path, 2)
    (tmp_path / "scans/1987.002/object.glb").write_bytes(glb()[:-9])
    result = run(*create_words(tmp_path), "--dry-run", status=1)
    assert "would write" in result.stdout and "1 to create, 0 skipped, 1 failed" in result.stdout
    assert "line 3" in result.stderr and not (tmp_path / "archives").exists()


def test_resume_redoes_only_what_changed(tmp_path):
    rows = write_collection(tmp_path, 6)
    run(*create_words(tmp_path))
    assert statuses(tmp_path, status=1) == ["failed"] * 6
    paths = sorted((tmp_path / "archives").glob("*.a3z"))
    paths[1].unlink()
    paths[2].write_bytes(paths[2].read_bytes()[:500])
    rows[3]["Title"] = "Ewer"
    write_catalogue(tmp_path / "catalogue.csv", rows)
    (tmp_path / "scans/1987.005/more.txt").write_text("more")
    tilecask.archive3d.edit(paths[5], set={"project.license": "CC0-1.0"})
    before = archives(tmp_path)
    wanted = ["skipped", "created", "created", "created", "created", "failed"]
    assert statuses(tmp_path, "--resume", "--dry-run", status=1) == wanted and archives(tmp_path) == before
    assert statuses(tmp_path, "--resume", status=1) == wanted
    assert archive3d.read_intact(paths[3])[0]["project"]["title"] == "Ewer"
    assert "sources/more.txt" in archive3d.read_intact(paths[4])[1]
    assert paths[5].read_bytes() == before[paths[5].name]
    assert statuses(tmp_path, "--resume", "--force") == ["skipped"] * 5 + ["created"]


def test_resume_without_receipts_compares_the_archives(tmp_path):
    write_collection(tmp_path, 2)
    run(*create_words(tmp_path), env=FIXED_TIME)
    shutil.rmtree(tmp_path / "archives/.tilecask-batch")
    (tmp_path / "scans/1987.002/log.txt").write_text("another")
    before = archives(tmp_path)
    assert statuses(tmp_path, "--resume", status=1) == ["skipped", "failed"]
    assert archives(tmp_path) == before


def test_python_with_shared_metadata_and_patterns(tmp_path):
    for name, data in {"m/A [1].glb": glb(), "photos/A [1]-front.jpg": archive3d.JPEG}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(data)
    rows = [{"No": "A [1]", "Name": "Jug", "Who": "", "Value": "9"}, {"No": "B", "Name": "Lid", "Who": "Bo"}]
    seen = []
    with pytest.warns(tilecask.DataWarning, match="'Value'"):
        report = tilecask.archive3d.create(
            catalogue=write_catalogue(tmp_path / "c.csv", rows),
            assets=tmp_path / "m/{no}.glb",
            source=tmp_path / "photos/{No}-*",
            out_dir=tmp_path / "out",
            column={"Name": ["project.title", "archival_record.title"], "Who": "provenance.operator"},
            metadata={"provenance": {"operator": "Ann"}},
            to="ddim",
            progress=seen.append,
        )
    good, bad = report.rows
    assert not report.ok and (seen[-1].entries_done, seen[-1].entries_total) == (2, 2)
    assert isinstance(bad.error, FileNotFoundError) and bad.line == 3 and bad.report is None
    manifest, files = archive3d.read_intact(tmp_path / "out/A [1].ddim")
    assert good.report.output == good.output == str(tmp_path / "out/A [1].ddim")
    assert manifest["archival_record"] == {"title": "Jug"} and manifest["provenance"] == {"operator": "Ann"}
    assert list(files) == ["assets/mesh_0.glb", "sources/A__1_-front.jpg"]


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["--column", "Nmae=project.title"], 1, "there is no column 'Nmae'"),
        (["--column", "Title=title"], 2, "is not a field"),
        (["--column", "Title"], 2, "HEADER=FIELD"),
        (["--column", "Title=project.license"], 1, "would both fill project.license"),
        (["--source", "a/{Shelf}"], 1, "there is no column 'Shelf'"),
        (["--source", "a/{Shelf"], 2, "is not a path such as"),
        (["--title", "Jug"], 2, "cannot be used with"),
        (["--compression", "zstd"], 2, "only store or deflate"),
    ],
)
def test_what_would_fail_every_row_stops_the_run(tmp_path, words, status, cause):
    write_collection(tmp_path, 2)
    assert refusal(*create_words(tmp_path), *words, status=status).count(cause) == 1
    assert not (tmp_path / "archives").exists()


@pytest.mark.parametrize("level", [1, 2, 3, None])
def test_the_template_filled_in_reaches_its_level(tmp_path, level):
    text = run("archive3d", "template", "--csv", *(["--level", level] if level else [])).stdout
    assert text == tilecask.archive3d.template(level, csv=True)
    (tmp_path / "2026.glb").write_bytes(glb())
    row = {name: "50" if name.endswith("itude") else "2026" for name in text.strip().split(",")}
    words = ["--catalogue", write_catalogue(tmp_path / "c.csv", [row]), "--assets", "{project.id}.glb"]
    said = run("archive3d", "create", *words, "--out-dir", "out", cwd=tmp_path).stderr
    assert f"it reaches level {level or 3}" in said and "no such field" not in said and "left out" not in said


def test_from_a_bucket_into_a_bucket(tmp_path, monkeypatch):
    write_collection(tmp_path / "museum", 2)
    with servers.s3(tmp_path) as endpoint:
        servers.use_s3(monkeypatch, endpoint)
        words = ["archive3d", "create", "--catalogue", "s3://museum/catalogue.csv", "--resume"]
        words += ["--assets", "s3://museum/scans/{Accession}", "--out-dir", "s3://museum/archives"]
        assert [run_json(*words)[count] for count in ("created", "skipped")] == [2, 2]
    files = archive3d.read_intact(tmp_path / "museum/archives/1987.002.a3z")[1]
    assert list(files) == ["assets/mesh_0.glb", "sources/log.txt"]
