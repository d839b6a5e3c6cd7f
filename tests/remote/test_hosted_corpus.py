"""Each tileset of the corpus, hosted loose by nginx and converted back."""

import random
import re
from urllib.parse import quote

import pytest
import tilecask
from support.files import contents
from support.outside import corpus, corpus_names
from support.servers import counted

ROOTS = [it for kind in ("tilesets", "legacy", "external") for it in corpus_names(f"{kind}/*/tileset.json")]


@pytest.fixture(scope="module")
def server():
    with counted(corpus()) as server:
        yield server


def dropping(seed):
    """Drops or cuts most first tries, and some second ones."""
    tries = {}

    def mischief(request):
        tries[request.path] = count = tries.get(request.path, 0) + 1
        choices = ["drop", "cut", None] if count < 3 else [None]
        return random.Random(f"{seed}{request.path}{count}").choice(choices)

    return mischief


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("drops", [False, True])
@pytest.mark.parametrize("name", ROOTS)
def test_it_comes_back_as_the_files_that_it_refers_to(server, tmp_path, name, drops):
    folder, server.mischief = corpus(name).parent, dropping(name) if drops else None
    # With no limit that bites, a subset of the folder is all that the root leads to.
    tilecask.subset(folder, tmp_path / "needed", max_depth=1000)
    tilecask.convert(f"{server.url}/{quote(name)}", tmp_path / "back.3tz")
    files = contents(folder)
    assert contents(tmp_path / "back.3tz") == {key: files[key] for key in contents(tmp_path / "needed")}
    if not drops:
        assert tilecask.verify(f"{server.url}/{quote(name)}").ok == tilecask.verify(folder).ok


@pytest.mark.parametrize("name", corpus_names("linked/*/tileset.json"))
def test_linked_archives_come_whole(server, tmp_path, name):
    folder, server.mischief = corpus(name).parent, None
    url = f"{server.url}/{name}"
    tilecask.convert(url, tmp_path / "back")
    back = contents(tmp_path / "back")
    assert back.items() <= contents(folder).items() and any(
        re.search(r"\.3tz$", key, re.IGNORECASE) for key in back
    )
    assert tilecask.verify(tmp_path / "back") and tilecask.verify(url)
