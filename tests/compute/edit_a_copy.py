"""Edit a copy of cfckit step by step, and print whether each step changed a cache key.

The argument is the folder of the copy, which must come first on the path.
"""

import ast
import inspect
import json
import re
import sys
from pathlib import Path

COPY = Path(sys.argv[1]).resolve()
NOTEBOOK = Path(__file__).parents[1] / "promises/release-1/notebooks/dominant-modes.ipynb"
PRESENTATION = [
    "cfckit/viz/*.py",
    "cfckit/reporting/*.py",
    "cfckit_builtin/studies/*/figures.py",
    "cfckit_builtin/studies/*/text.py",
    "cfckit_builtin/studies/*/report.py",
]
COMPUTING = [
    "cfckit.read",
    "cfckit.preprocess.notch",
    "Source.load",
    "cfckit.dominant_modes",
    "cfckit.measures.transition_rate",
    "cfckit.get('estimator', 'iplv_pac').score",
    "study.summarise",
]
SETUP = """
import cfckit
from cfckit.cohort._loading import Source
from cfckit.compute._analysis import Job
from cfckit.compute._cache_keys import CacheKeys
from cfckit_builtin.studies import chance, dominant_modes as study

parameters = study.Parameters.from_values({})
withheld = frozenset(parameters.after_recordings())
for name in withheld:
    del vars(parameters)[name]
job = Job(analyse, Source("a", "a", None, parameters, None, 100, 10), [], withheld)
key = CacheKeys({"a": job}, {"a": "content"})["a"]
"""


def imported_afresh():
    """The names of a notebook that has imported the copy, and computed `key`."""
    for name in [name for name in sys.modules if name.startswith("cfckit")]:
        del sys.modules[name]
    cells = ["".join(cell["source"]) for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]]
    (cell,) = [cell for cell in cells if cell.startswith("def analyse")]
    names = {"__name__": "__main__"}
    exec(cell.partition("\n\n\n")[0] + SETUP, names)
    return names


def add_a_statement(path, function_name=None):
    """To one function of a file, or to all."""
    assert path.resolve().is_relative_to(COPY)
    text = path.read_text("utf-8")
    lines = text.splitlines(keepends=True)
    starts = [
        node.body[0]
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FunctionDef) and function_name in (None, node.name)
    ]
    for start in sorted(starts, key=lambda node: -node.lineno):
        indent = " " * start.col_offset
        if lines[start.lineno - 1].startswith(indent) and not hasattr(start, "decorator_list"):
            lines.insert(start.lineno - 1, f"{indent}str('edited')\n")
    path.write_text("".join(lines), "utf-8")


def edit_function(function):
    function = inspect.unwrap(function)
    add_a_statement(Path(inspect.getsourcefile(function)), function.__name__)


def edit_presentation(names):
    for pattern in PRESENTATION:
        for path in COPY.glob(pattern):
            add_a_statement(path)
    edit_function(names["chance"].sentence)


def edit_comments_and_docstrings(_):
    for path in COPY.rglob("*.py"):
        text = re.sub(r'(?m)^( *""")(?=\w)', r"\1Edited. ", path.read_text("utf-8"))
        path.write_text("# A comment.\n" + text, "utf-8")


steps = {"presentation": edit_presentation, "comments and docstrings": edit_comments_and_docstrings}
for target in COMPUTING:
    steps[target] = lambda names, target=target: edit_function(eval(target, names))

changed, before = {}, imported_afresh()
for title, step in steps.items():
    step(before)
    after = imported_afresh()
    changed[title], before = after["key"] != before["key"], after
print(json.dumps(changed))
