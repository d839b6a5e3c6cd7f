"""A verb opens a local archive once, so that what it lists and what it reads are the same file."""

import pytest
from support.command import TILECASK
from support.containers import tool, write_3tz
from support.tilesets import town


@pytest.mark.parametrize("words", ["verify", "verify --quick", "repair out.3tz"])
def test_a_3tz_is_opened_once(tmp_path, words):
    path, log, (verb, *rest) = write_3tz(tmp_path / "town.3tz", town()), tmp_path / "calls", words.split()
    tool("strace", "-f", "-e", "trace=/^open", "-o", log, TILECASK, verb, path, *rest, cwd=tmp_path)
    openings = [line for line in log.read_text().splitlines() if f'{path.name}"' in line]
    assert len(openings) == 1, "\n".join(openings)
