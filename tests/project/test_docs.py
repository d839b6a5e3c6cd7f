"""The manual's examples run, its links lead somewhere, it names every option, and no code stands twice."""

import os
import re
import subprocess
import sys

import pytest
from support.command import TILECASK, run
from support.outside import ROOT

PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/cli.md", "docs/python.md", "docs/inside.md", "docs/recipes.md", "docs/reshape.md"],
)
def test_examples_run_on_the_demo(page, tmp_path):
    path = os.pathsep.join([os.path.dirname(TILECASK), os.environ["PATH"]])
    options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}, "check": True}
    subprocess.run([sys.executable, ROOT / "examples/demo.py", "."], **options)
    shell, python = (
        "".join(re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / page], re.DOTALL))
        for language in ("sh", "python")
    )
    # Installing and serving have tests of their own.
    lines = [line for line in shell.splitlines() if not line.startswith(("pip ", "make ", "tilecask serve "))]
    assert lines or python
    subprocess.run(["bash", "-ec", "\n".join(lines)], **options)
    subprocess.run([sys.executable, "-W", "error", "-c", python], **options)


def test_links_lead_to_files_and_headings():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings], (
                    page
                )


def test_the_readme_links_every_page():
    table = PAGES[ROOT / "README.md"].partition("## Manual")[2]
    linked = {ROOT / it for it in re.findall(r"\]\((docs/[^)#]+)", table)}
    assert linked == set(PAGES) - {ROOT / "README.md"}


def codes_defined_in(text):
    """The names in first cells: all in a table of codes, and in any other those that have a code's hyphen."""
    for table in re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE):
        header, _, *cells = (row.split("|")[1].strip() for row in table.splitlines())
        for cell in cells:
            if header in ("Code", "Finding", "Warning"):
                yield from re.findall(r"`([^`]+)`", cell)
            elif re.fullmatch(r"(`[^`]+`,? ?)+", cell):
                yield from re.findall(r"`([a-z]\w*(?:-\w+)+)`", cell)


def test_each_code_is_defined_once():
    pages = {}
    for page, text in PAGES.items():
        for code in codes_defined_in(text):
            pages.setdefault(code, []).append(page.name)
    assert len(pages) > 250
    assert {code: names for code, names in pages.items() if len(names) > 1} == {}


def options_of(*words):
    text = run(*words, "--help").stdout
    verbs = re.findall(r"^  (\w+)", text.partition("Commands:")[2].partition("\n\n")[0], re.MULTILINE)
    own = set(re.findall(r"^ +(?:-\w, )?(--[\w-]+)", text, re.MULTILINE))
    return own.union(*(options_of(*words, verb) for verb in verbs if verb != "help"))


def test_every_option_is_documented():
    options, documented = options_of(), set(re.findall(r"--[\w-]+", "".join(PAGES.values())))
    assert "--rehash" in options and options - documented <= {"--version"}
