"""A read-only installation, used by someone whose home is read-only or absent."""

import json
import os
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows always has a user's folder.")

JUPYTER = {"JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"}
LENT = {"IPYTHONDIR", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", *JUPYTER}
# Permissions do not stop root, so they are imitated: only the folder "mine" can be written to.
IMPORT = """
import json, os
access = os.access
os.access = lambda path, mode: access(path, mode) and ("mine" in str(path) or not mode & os.W_OK)
import cfckit
print(json.dumps(dict(os.environ)))
"""


@pytest.mark.parametrize(
    ("given", "lent"),
    [
        ({"HOME": "mine"}, set()),
        ({"HOME": "absent"}, LENT),
        ({"HOME": "."}, LENT - JUPYTER),
        ({"HOME": ".", "XDG_CACHE_HOME": "mine/cache"}, {"IPYTHONDIR"}),
        ({"HOME": "absent", "NUMBA_CACHE_DIR": "mine"}, LENT - {"NUMBA_CACHE_DIR"}),
    ],
)
def test_libraries_are_lent_the_folders_that_they_lack(tmp_path, given, lent):
    (tmp_path / "mine").mkdir()
    before = {k: v for k, v in os.environ.items() if k not in {*LENT, "XDG_CACHE_HOME"}}
    before |= {name: str(tmp_path / folder) for name, folder in given.items()}
    after = json.loads(subprocess.check_output([sys.executable, "-c", IMPORT], env=before))
    assert {name for name in LENT if after.get(name) != before.get(name)} == lent
    assert not any(Path(after[name]).parent.exists() for name in lent)


def test_without_a_home_no_cache_is_made_in_the_working_folder(shell, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: Path("~/.cache"))
    status, _, error = shell("cache")
    assert status == 2
    assert "no home folder" in error
