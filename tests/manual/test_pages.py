import re
import shlex
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
import typer

import cfckit
from cfckit import cli

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs").glob("*.md"))


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_the_examples_run(page, tool, tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    tool("pages").run(page)


@pytest.mark.filterwarnings("ignore:.*Gaps .* were left out")
def test_the_readme_shows_what_it_prints(real_data, tool, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(real_data / "sleep" / "excerpt5.txt", tmp_path)
    tool("pages").run(ROOT / "README.md")
    assert capsys.readouterr().out == "".join(tool("pages").blocks(ROOT / "README.md", "text"))


def test_links_lead_somewhere(tool):
    for page in tool("pages").PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).is_file(), (page.name, target)


def test_the_commands_and_their_parameters_exist(tool):
    pages, commands = tool("pages"), typer.main.get_command(cli._app).commands
    scripts = [script for page in pages.PAGES for script in pages.blocks(page, "sh")]
    lines = "\n".join(scripts).replace("\\\n", "").splitlines()
    calls = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("cfckit ")]
    assert len(calls) > 20
    for command, *words in calls:
        flags = {flag for each in commands[command].params for flag in each.opts}
        assert {word for word in words if word.startswith("-")} <= flags, words
        if command == "report" and words[0] in cfckit.names("study"):
            given = {re.split("[=.]", words[i + 1])[0] for i, w in enumerate(words) if w == "-p"}
            assert given <= set(cfckit.get("study", words[0]).parameters().model_fields), words


def test_the_api_page_lists_every_public_module():
    listed = re.findall(r"^\| `cfckit\.(\w+)` \|", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert set(listed) == {n for n in cfckit.__all__ if hasattr(getattr(cfckit, n), "__all__")}


def test_a_result_becomes_an_evoked(planted):
    raw = mne.io.RawArray(planted, mne.create_info(["F3", "P4", "O1"], 200, "eeg"), verbose="error")
    values = cfckit.coupling(raw, band_pairs=[("theta", "gamma")], window=4, step=3)["value"]
    evoked = cfckit.to_evoked(values, info=raw.info)
    np.testing.assert_allclose(evoked.times, 2 + 3 * np.arange(13))
    np.testing.assert_allclose(evoked.get_data("P4")[0], values.sel(channel="P4")[0])


def test_the_table_of_formats_is_the_list_of_readers(tool):
    assert tool("reference").formats() in (ROOT / "docs/formats.md").read_text("utf-8")


def test_one_version_is_stated_everywhere():
    version = re.search(r'^version = "(.+)"', (ROOT / "pyproject.toml").read_text("utf-8"), re.M)[1]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"# Changelog\n\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"cfckit-{version}-" in (ROOT / "README.md").read_text("utf-8")


def test_pre_commit_runs_the_static_checks_of_ci():
    hooks = re.findall(r"entry: (.+)", (ROOT / ".pre-commit-config.yaml").read_text("utf-8"))
    script = (ROOT / ".ci" / "run").read_text("utf-8")
    assert hooks == re.findall(r"^\.venv/bin/(?!pytest)(.+)", script, re.M)
