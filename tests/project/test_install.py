"""The package as users get it: from a wheel, an sdist or a git URL, and run outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import venv
import zipfile

import pytest
from support.containers import SAMPLE, tool
from support.files import contents, write_folder
from support.outside import ROOT, program

# The three builds share their dependencies. Apart from the checkout's builds, they cannot disturb those.
TARGET = ROOT / "target/install"

pytestmark = pytest.mark.timeout(1800)


def pip(*words):
    # Cargo goes by file times, and would take the build of one copy of the sources for that of another.
    for fingerprint in TARGET.glob("debug/.fingerprint/tilecask-*"):
        shutil.rmtree(fingerprint)
    build = {"CARGO_TARGET_DIR": str(TARGET), "MATURIN_PEP517_ARGS": "--profile dev"}
    subprocess.run([sys.executable, "-m", "pip", *words, "--no-deps"], env=os.environ | build, check=True)


def install_and_run(requirement, folder):
    venv.create(folder / "venv", symlinks=True)
    scripts = folder / "venv/bin"
    pip("--python", scripts / "python", "install", requirement)
    write_folder(folder / "city", SAMPLE)
    code = (
        "import sys, tilecask; tilecask.convert('a.3tz', 'a.3dtiles'); assert sys.prefix in tilecask.__file__"
    )
    for command, *words in [
        ("tilecask", "convert", "city", "a.3tz", "--compression=zstd"),
        ("python", "-c", code),
    ]:
        subprocess.run([scripts / command, *words], cwd=folder, env={}, check=True)
    assert contents(folder / "a.3dtiles") == SAMPLE


def sources(folder, *patterns):
    found = (path for pattern in patterns for path in (ROOT / folder).rglob(pattern))
    return {path.relative_to(ROOT).as_posix() for path in found}


PYTHON_SOURCES = sources("python", "*.py", "*.pyi", "py.typed")


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sdist")
    maturin = shutil.which("maturin", path=sysconfig.get_path("scripts")) or program("maturin")
    subprocess.run([maturin, "sdist", "--out", folder], cwd=ROOT, check=True)
    (path,) = folder.iterdir()
    return path


@pytest.mark.slow
@pytest.mark.install
def test_the_sdist_holds_the_sources_and_installs(sdist, tmp_path):
    with tarfile.open(sdist) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert names >= {"Cargo.lock", "LICENSE", "README.md", *sources("src", "*.*"), *PYTHON_SOURCES}
    assert not [
        name
        for name in names
        if name.startswith((".tools", ".venv", "target")) or name.endswith((".so", ".pyc"))
    ]
    assert sdist.stat().st_size < 3_000_000
    install_and_run(sdist, tmp_path)


@pytest.mark.slow
@pytest.mark.install
def test_the_wheel_holds_the_package_and_installs(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("tilecask-*-cp311-abi3-*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert sorted(name for name in names if ".dist-info/" not in name) == sorted(
        ["tilecask/_core.abi3.so", *(name.removeprefix("python/") for name in PYTHON_SOURCES)]
    )
    assert any(name.endswith(".dist-info/licenses/LICENSE") for name in names)
    install_and_run(wheel, tmp_path)


@pytest.mark.slow
@pytest.mark.install
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_installs(tmp_path):
    install_and_run(f"git+{ROOT.as_uri()}", tmp_path)


def test_the_workflows_pass_actionlint():
    assert tool("actionlint", *ROOT.glob(".github/workflows/*.yml"), cwd=ROOT) == b""
