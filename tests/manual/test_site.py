"""The site, built by its own command and opened from disk with the network off."""

import inspect
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
from playwright.sync_api import sync_playwright

import cfckit

pytestmark = pytest.mark.site
ROOT = Path(__file__).parents[2]
WHAT_IS_THERE = """({
    links: [...document.links].map(link => link.href),
    ids: [...document.querySelectorAll('[id]')].map(element => element.id),
    broken: [...document.images].filter(image => !image.naturalWidth).map(image => image.src),
})"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, ROOT / "docs" / "build.py", folder]
    built = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert (built.returncode, built.stderr) == (0, "")
    return folder


@pytest.fixture
def tab():
    """A browser's tab, in which nothing may fail, and nothing be asked of the network."""
    programs = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    program = next(programs, None) or pytest.skip("The site was built, but Chromium is absent.")
    faults = []
    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program).new_page(offline=True)
        tab.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
        for event in "requestfailed", "pageerror":
            tab.on(event, lambda fault: faults.append((tab.url, fault)))
        tab.on("console", lambda line: line.type == "error" and faults.append((tab.url, line.text)))
        yield tab
    assert not faults


def test_every_page_opens_and_every_link_leads_somewhere(site, tab):
    pages = {}
    for file in sorted(site.rglob("*.html")):
        if "_static" not in file.parts:
            tab.goto(file.as_uri())
            pages[file.as_uri()] = tab.evaluate(WHAT_IS_THERE)
    files = {file.as_uri() for file in site.rglob("*") if file.is_file()}
    links = {urldefrag(link) for page in pages.values() for link in page["links"]}
    dead = [
        (file, place)
        for file, place in links
        if file.startswith("file:")
        and (file not in files or (place and unquote(place) not in pages[file]["ids"]))
    ]
    assert not dead
    assert not [image for page in pages.values() for image in page["broken"]]

    modules = [cfckit]
    for module in modules:  # which grows by each one's submodules
        modules += [m for n in module.__all__ if inspect.ismodule(m := getattr(module, n))]
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    described = {place for page in pages.values() for place in page["ids"]}
    assert not public - {module.__name__ for module in modules} - described


def test_the_search_works_offline(site, tab):
    tab.goto((site / "search.html").as_uri() + "?q=cluster_test")
    tab.locator("#search-results a", has_text="cfckit.stats.cluster_test").first.click()
    assert "Parameters" in tab.inner_text("article")


def test_the_tables_hold_every_method_and_parameter(site, tab):
    tab.goto((site / "docs/reference/methods.html").as_uri())
    names = set(tab.locator("td:first-child code").all_inner_texts())
    assert {*cfckit.names("estimator"), *cfckit.names("surrogate"), "svm", "omst"} <= names
    tab.goto((site / "docs/reference/parameters.html").as_uri())
    for study in cfckit.names("study"):
        cells = tab.locator(f"#{study} td:first-child, #every-study td:first-child")
        fields = cfckit.get("study", study).parameters().model_fields
        assert set(cells.all_inner_texts()) == set(fields)
