"""A new plugin package that installs, and passes its own test."""

import keyword
import re
from pathlib import Path

import nbformat

from cfckit.core._errors import InputError, check_choice
from cfckit.core._kinds import KINDS, hook_name
from cfckit.core._options import normalise
from cfckit.core._registry import names

# For each kind: the function's arguments, its docstring, its body, and how it is wrapped.
_STARTERS = {
    "estimator": (
        "phase, amplitude",
        "How much of the fast amplitude falls on the slow wave's peak. Arrays are (..., n_times).",
        "return (amplitude * np.cos(phase)).mean(-1) / amplitude.mean(-1)",
        'inputs=("phase", "amplitude"), score=method, statistic=np.abs',
    ),
    "surrogate": (
        "allowed, n, rng",
        "Shift the source by any allowed number of samples, with replacement.",
        "return rng.choice(allowed, n)",
        "shifts=method",
    ),
    "selector": (
        "candidates",
        "The smallest p-value, if it passes Bonferroni's correction; else -1.",
        "p = np.nan_to_num(candidates.pvalue, nan=1)\n"
        "    return np.where(p.min(axis=0) <= candidates.q / len(p), p.argmin(axis=0), -1)",
        "method",
    ),
    "decomposition": (
        "signal, sfreq, band",
        "Keep the positive frequencies within the band.",
        "f = np.fft.fftfreq(signal.shape[-1], 1 / sfreq)\n"
        "    return np.fft.ifft(2 * np.fft.fft(signal) * (f >= band[0]) * (f <= band[1]))",
        "method",
    ),
    "network_metric": (
        "adjacency",
        "The sum of all weights.",
        "return np.sum(adjacency)",
        "method",
    ),
    "network_filter": (
        "weights",
        "Keep the weights above the mean.",
        "return np.where(weights > np.mean(weights), weights, 0)",
        "method",
    ),
    "classifier": (
        "",
        "Gaussian naive Bayes.",
        "from sklearn.naive_bayes import GaussianNB\n\n    return GaussianNB()",
        "method",
    ),
    "regressor": (
        "*, alpha=1.0",
        "Ridge regression.",
        "from sklearn.linear_model import Ridge\n\n    return Ridge(alpha)",
        "method",
    ),
    "reader": (
        "path",
        "Two little-endian integers, for the channels and the rate, and then the samples in µV.",
        'count, sfreq = np.fromfile(path, "<i4", 2).tolist()\n'
        '    values = np.fromfile(path, "<f4", offset=8).reshape(-1, count).T\n'
        '    return cfckit.reading.Samples(values, sfreq=sfreq, units="uV")\n\n\n'
        "def example(folder):\n"
        '    """A small recording for the contract check. A real one in the package is better."""\n'
        '    values = np.random.default_rng(0).normal(0, 20, (2500, 3)).astype("<f4")\n'
        '    path = folder / "example.{name}"\n'
        '    path.write_bytes(np.array([3, 250], "<i4").tobytes() + values.tobytes())\n'
        "    return path",
        '(".{name}",), method, example=example',
    ),
    "check": (
        "peak",
        "The channel spans over a millivolt, as a loose electrode does.",
        'volts = np.ptp(peak.signal.get_data([peak.channel], reject_by_annotation="omit"))\n'
        '    reason = f"The channel spans {1e6 * volts:.0f} µV."\n'
        '    return cfckit.checks.Check("{name}", bool(volts < 1e-3), volts, reason)',
        'method, verdict="transient", explanation="its electrode may be loose"',
    ),
    "detector": (
        "trace, *, threshold=4.0",
        "Bursts of alpha, whose envelope is over `threshold` times the stage's median.",
        "(alpha,), rate = trace.analytic([(8, 14)])\n"
        "    envelope = np.abs(alpha)\n"
        "    spans = trace.runs(envelope > threshold * trace.median(envelope, rate=rate))\n"
        "    peaks = trace.peaks(envelope, spans=spans)\n"
        "    return {\n"
        '        "onset": spans[:, 0] / rate,\n'
        '        "duration": (spans[:, 1] - spans[:, 0]) / rate,\n'
        '        "peak": peaks / rate,\n'
        '        "amplitude": 2 * envelope[peaks],\n'
        '        "frequency": np.angle(alpha[peaks] / alpha[peaks - 1]) * rate / (2 * np.pi),\n'
        "    }",
        "method",
    ),
    "study": (
        "",
        "Mean coupling in each recording.",
        "return cfckit.study.CouplingParameters",
        'Path(__file__).with_name("study.ipynb"), method',
    ),
}
_CELLS = [
    "data = None\nout = None",
    'import cfckit\n\nrun = cfckit.study.Run("{name}", globals())\ncohort = run.open_cohort()',
    "def analyse(recording, p):\n    return cfckit.coupling(recording.raw, "
    "**p.engine_settings)\n\n\n"
    "results = run.map(analyse, "
    'cohort)\nrun.finish(cohort.as_table(results["value"].mean("window")))',
]


def new_plugin(name: str, kind: str, parent: Path) -> Path:
    """Write the package into a new folder named after it."""
    check_choice("kind of method", kind := normalise(kind), KINDS)
    method, folder = normalise(name), parent / name
    if not re.fullmatch(r"[a-z][a-z0-9_]*[a-z0-9]", method) or keyword.iskeyword(method):
        raise InputError(
            f"{name!r} cannot name a plugin. Use letters, digits, _ and -, from a letter."
        )
    if method in map(normalise, names(kind)) or folder.exists():
        raise InputError(f"{name} is taken, by a {kind} or by a folder here. Choose another name.")
    package = method if method.startswith("cfckit_") else f"cfckit_{method}"
    arguments, summary, body, fields = (t.replace("{name}", method) for t in _STARTERS[kind])
    imports = (
        "from pathlib import Path\n\nimport cfckit\n" if kind == "study" else "import cfckit\n"
    )
    if "np." in body:
        imports += "import numpy as np\n"
    files = {
        "pyproject.toml": (
            '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n\n'
            f'[project]\nname = "{package.replace("_", "-")}"\nversion = "0.1.0"\n'
            'dependencies = ["cfckit", "numpy"]\n\n[project.optional-dependencies]\ntest = '
            '["pytest"]\n\n'
            f'[project.entry-points.cfckit]\n{method} = "{package}"\n'
        ),
        f"{package}/__init__.py": (
            f'{imports}\n\ndef method({arguments}):\n    """{summary}"""\n    {body}\n\n\n'
            f"@cfckit.hookimpl\ndef {hook_name(kind)}():\n"
            "    # Reports describe the method by its title, and cite its reference.\n"
            f'    return [cfckit.{KINDS[kind].__name__}("{method}", {fields}, title="", '
            'reference="")]\n'
        ),
        "tests/test_contract.py": (
            "import cfckit.testing\n\n\ndef test_it_keeps_its_contract():\n    "
            f'cfckit.testing.check("{method}")\n'
        ),
        "README.md": f'# {name}\n\nA cfckit plugin.\n\n    pip install -e ".[test]" && pytest\n',
    }
    if kind == "study":
        cells = [nbformat.v4.new_code_cell(cell.format(name=method)) for cell in _CELLS]
        cells[0].metadata["tags"] = ["parameters"]
        kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
        files[f"{package}/study.ipynb"] = nbformat.writes(
            nbformat.v4.new_notebook(
                cells=cells, metadata={"kernelspec": kernel, "cfckit": {"study": method}}
            )
        )
    try:
        for file, text in files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(
            f"Cannot write {folder}: {error.strerror}. Work in another folder."
        ) from None
    return folder
