import importlib
from pathlib import Path

import pytest


@pytest.fixture
def tool(monkeypatch):
    """Import one of the scripts in docs/_tools."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "docs" / "_tools")
    return importlib.import_module
