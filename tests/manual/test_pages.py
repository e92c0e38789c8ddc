import re
from pathlib import Path

import mne
import numpy as np
import pytest

import cfckit

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)), {})


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_api_page_names_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = [
        cfckit,
        *(getattr(cfckit, n) for n in cfckit.__all__ if hasattr(getattr(cfckit, n), "__all__")),
    ]
    assert not [name for module in modules for name in module.__all__ if f"`{name}`" not in text]


def test_a_result_becomes_an_evoked(planted):
    raw = mne.io.RawArray(planted, mne.create_info(["F3", "P4", "O1"], 200, "eeg"), verbose="error")
    values = cfckit.coupling(raw, band_pairs=[("theta", "gamma")], window=4, step=3)["value"]
    evoked = cfckit.to_evoked(values, info=raw.info)
    np.testing.assert_allclose(evoked.times, 2 + 3 * np.arange(13))
    np.testing.assert_allclose(evoked.get_data("P4")[0], values.sel(channel="P4")[0])


def test_the_table_of_formats_is_the_list_of_readers():
    rows = re.findall(
        r"^\| `\w+` \|.*", (ROOT / "docs/formats.md").read_text("utf-8"), re.MULTILINE
    )
    readers = [cfckit.get("reader", name) for name in cfckit.names("reader")]
    assert rows == [
        f"| `{reader.name}` | {', '.join(f'`{suffix}`' for suffix in reader.suffixes)} | "
        f"{', '.join(reader.needs)} | {reader.description.splitlines()[0]} |"
        for reader in readers
        if reader.provider == "cfckit"
    ]
