import contextlib
import gc
import html
import os
import shutil
import warnings
from pathlib import Path
from urllib.parse import unquote

import matplotlib.pyplot as plt
import numpy as np
import pytest
import threadpoolctl

import cfckit
from cfckit import simulate
from cfckit.core import _registry

plt.switch_backend("agg")
# Tests run side by side, and BLAS threads that wait for a core spin.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
threadpoolctl.threadpool_limits(1)
gc.set_threshold(50_000)  # the default searches a worker's millions of objects far too often


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if (sample := item.get_closest_marker("sample")) and item.callspec.id not in sample.args:
            item.add_marker("sweep")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
    return folder / "cfckit"


@pytest.fixture(autouse=True)
def closed_figures():
    """Figures left open add up in a worker, until Matplotlib warns in whichever test comes next."""
    yield
    plt.close("all")


@pytest.fixture
def analysis_warnings():
    """A context that lists the texts of cfckit's warnings.

    `pytest.warns` also records what the garbage collector says of an earlier test's objects.
    """

    @contextlib.contextmanager
    def record():
        texts = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", cfckit.AnalysisWarning)
            yield texts
        texts += [str(each.message) for each in caught if each.category is cfckit.AnalysisWarning]

    return record


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("CFCKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("The real recordings are absent; set CFCKIT_DATA to their folder.")
    return folder


@pytest.fixture(scope="session")
def strangers(real_data):
    """59 s at 180 Hz in which every channel comes from another person, so none can be coupled."""
    rows = []
    for index in range(19):
        raw = cfckit.read(real_data / "eegmat" / f"Subject{index:02d}_2.edf").pick("eeg")
        rows.append(cfckit.preprocess.resample(raw.crop(0, 59.5), sfreq=180).get_data()[index])
    return np.array(rows)[:, : 59 * 180]


@pytest.fixture
def own_registry():
    """A registry that the test may fill."""
    _registry._discover.cache_clear()
    yield
    _registry._discover.cache_clear()


@pytest.fixture(scope="session")
def planted():
    """40 s at 200 Hz. The theta phase of channel 0 drives gamma in channel 1; 2 is noise."""
    data = simulate.pink_noise((3, 8000), sfreq=200, seed=1)
    phase = simulate.drifting_phase(8000, sfreq=200, frequency=6, seed=2)
    data[0] += 3 * np.cos(phase)
    data[1] += simulate.modulated_carrier(phase, sfreq=200, frequency=37.5)
    data.flags.writeable = False
    return data


@pytest.fixture
def skip_rendering(monkeypatch):
    """After this call, notebooks build their figures but store none. Other tests look at them."""
    script = Path(__file__).with_name("skip_rendering.py")
    return lambda: monkeypatch.setenv("PYTHONSTARTUP", str(script))


@pytest.fixture
def shell(monkeypatch, capsys):
    """Run the command line, and return its status, output and error text."""
    from cfckit import cli

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["cfckit", *map(str, arguments)])
        monkeypatch.setattr("warnings.formatwarning", cli.warnings.formatwarning)
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def browse():
    """Open a report in Chromium with the network off, check it, and return its text."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        warnings.warn(
            "Chromium is not on the PATH, so reports were read as plain text.", stacklevel=1
        )
        return lambda file: html.unescape(file.read_text("utf-8"))
    from playwright.sync_api import sync_playwright

    def browse(file):
        faults = []
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=program)
            page = browser.new_page(offline=True, viewport={"width": 390, "height": 800})
            page.on(
                "request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url)
            )
            for event in ("requestfailed", "pageerror", "dialog"):
                page.on(event, lambda fault: faults.append(fault))
            page.on(
                "console", lambda message: message.type == "error" and faults.append(message.text)
            )
            page.goto(file.as_uri())
            assert page.evaluate("[...document.images].every(i => i.naturalWidth > 50 && i.alt)")
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            assert not page.locator("script").count()
            for target in page.evaluate("[...document.links].map(a => a.getAttribute('href'))"):
                assert (
                    page.locator(target).count()
                    if target[0] == "#"
                    else (file.parent / unquote(target)).exists()
                )
            text = page.inner_text("body")
        assert not faults
        return text

    return browse
