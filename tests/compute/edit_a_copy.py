"""Edit a copy of cfckit step by step, and print whether each step changed a cache key.

The argument is the folder of the copy, which must come first on the path.
"""

import ast
import inspect
import json
import sys
from pathlib import Path

COPY = Path(sys.argv[1]).resolve()
COMPUTING = [
    "cfckit.read",
    "cfckit.preprocess.notch",
    "Source.load",
    "cfckit.dominant_modes",
    "cfckit.measures.transition_rate",
    "cfckit.get('estimator', 'iplv_pac').score",
]
SETUP = """
import cfckit
from cfckit.cohort._loading import Source
from cfckit.compute._analysis import Job
from cfckit.compute._cache_keys import CacheKeys
from cfckit_builtin.studies import dominant_modes as study

def analyse(recording, p):
    return cfckit.dominant_modes(recording.raw)

parameters = study.Parameters.from_values({})
withheld = frozenset(parameters.after_recordings())
for name in withheld:
    del vars(parameters)[name]
job = Job(analyse, Source("a", "a", None, parameters, None, 100, 10), [], withheld)

def make_key():
    return CacheKeys({"a": job}, {"a": "content"})["a"]

key = make_key()
"""


def imported_afresh():
    """The names of a notebook that has imported the copy, and computed `key`."""
    for name in [name for name in sys.modules if name.startswith("cfckit")]:
        del sys.modules[name]
    names = {"__name__": "__main__"}
    exec(SETUP, names)
    return names


def add_a_statement(path, function_name):
    """To one function of a file."""
    assert path.resolve().is_relative_to(COPY)
    text = path.read_text("utf-8")
    lines = text.splitlines(keepends=True)
    starts = [
        node.body[0]
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.FunctionDef) and node.name == function_name
    ]
    for start in sorted(starts, key=lambda node: -node.lineno):
        indent = " " * start.col_offset
        if lines[start.lineno - 1].startswith(indent) and not hasattr(start, "decorator_list"):
            lines.insert(start.lineno - 1, f"{indent}str('edited')\n")
    path.write_text("".join(lines), "utf-8")


def edit_function(function):
    function = inspect.unwrap(function)
    add_a_statement(Path(inspect.getsourcefile(function)), function.__name__)


before = imported_afresh()
changed = {"nothing": imported_afresh()["key"] != before["key"]}
for target in COMPUTING:
    edit_function(eval(target, before))
    # Neither the earlier key, nor that of the earlier code beside the edited file, will do.
    stale = before["key"], before["make_key"]()
    before = imported_afresh()
    changed[target] = before["key"] not in stale and before["key"] == before["make_key"]()
print(json.dumps(changed))
