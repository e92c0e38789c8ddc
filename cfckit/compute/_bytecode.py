"""What a function's code does and names, without its docstring, comments or place in a file.

The code in memory is read, not its file: a notebook's has none, and a file may have been edited
since it was imported.
"""

import dis
import functools
import hashlib
from collections.abc import Iterator, Sequence
from types import CodeType
from typing import Any, NamedTuple

_READS_A_GLOBAL = {"LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"}
_READS_AN_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD"}
_TAKES_A_CONSTANT = frozenset(dis.hasconst)


class Import(NamedTuple):
    """An import statement inside a function. `level` counts its leading dots."""

    level: int
    names: tuple[str, ...] | None
    module: str


class Summary(NamedTuple):
    """A function's code, with that of the functions and comprehensions inside it.

    Attributes
    ----------
    digest
        Of all but the constants.
    paths
        Each global that is read, with the attributes taken from it: ``("study", "find_modes")``.
    names
        Every global and attribute, whatever it belongs to.
    """

    digest: str
    constants: tuple[Any, ...]
    paths: tuple[tuple[str, ...], ...]
    imports: tuple[Import, ...]
    names: frozenset[str]


@functools.lru_cache(maxsize=4096)
def summarise(code: CodeType) -> Summary:
    digest = hashlib.sha256()
    constants: list[Any] = []
    paths: list[tuple[str, ...]] = []
    imports: list[Import] = []
    names: set[str] = set()
    for block in _blocks(code):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        digest.update(repr(_outline(block, steps)).encode())
        # A docstring is a constant too, but no step loads it.
        loaded = [block.co_consts[s.arg or 0] for s in steps if s.opcode in _TAKES_A_CONSTANT]
        constants += [value for value in loaded if not isinstance(value, CodeType)]
        paths += _paths(steps)
        imports += _imports(steps)
        names.update(block.co_names)
    return Summary(
        digest.hexdigest(),
        tuple(constants),
        tuple(dict.fromkeys(paths)),
        tuple(imports),
        frozenset(names),
    )


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _outline(code: CodeType, steps: Sequence[dis.Instruction]) -> tuple[Any, ...]:
    # A constant's number shifts when a docstring is added, so its value counts instead.
    operations = [(s.opcode, None if s.opcode in _TAKES_A_CONSTANT else s.arg) for s in steps]
    arguments = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags
    names = code.co_name, code.co_names, code.co_varnames, code.co_cellvars, code.co_freevars
    return operations, arguments, names, code.co_exceptiontable


def _paths(steps: Sequence[dis.Instruction]) -> Iterator[tuple[str, ...]]:
    for start, step in enumerate(steps):
        if step.opname in _READS_A_GLOBAL:
            stop = start + 1
            while steps[stop].opname in _READS_AN_ATTRIBUTE:
                stop += 1
            yield tuple(each.argval for each in steps[start:stop])


def _imports(steps: Sequence[dis.Instruction]) -> Iterator[Import]:
    for place, step in enumerate(steps):
        if step.opname == "IMPORT_NAME":
            level, names = steps[place - 2].argval, steps[place - 1].argval
            yield Import(level, names, step.argval)
