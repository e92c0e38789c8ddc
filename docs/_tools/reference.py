"""The site's reference, made from the code: public names, methods, formats and parameters."""

import inspect
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import cfckit
from cfckit.core._kinds import KINDS
from cfckit.core._options import spelt
from cfckit.study import Parameters

# Values have no docstring of their own.
VALUES = {
    "cfckit.__version__": "The installed version, as text.",
    "cfckit.hookimpl": (
        "The decorator that marks a function as one of a plugin's hooks, such as "
        "`cfckit_estimators`. [Plugins](../plugins.md) lists them."
    ),
    "cfckit.simulate.CHANNELS": "The 19 names of the 10-20 system that simulated recordings use.",
    "cfckit.study.Names": (
        "The type of a study's parameter that is a list of names. It also takes them as one text, "
        "with commas between."
    ),
    "cfckit.viz.COLOURS": "Okabe and Ito's eight colours, which stay distinct in colour blindness.",
    "cfckit.viz.MARKERS": "A marker for each of those colours, which tells groups apart in grey.",
}


def write(docs: Path) -> None:
    """Add the reference to a copy of the manual."""
    modules = [cfckit, *submodules(cfckit)]
    pages = {"methods": methods(), "parameters": parameters()}
    for module in modules:
        pages[module.__name__] = module_page(module)
        pages |= {name: name_page(name, thing) for name, thing in own_members(module).items()}
    (docs / "reference").mkdir()
    files = file_names(pages)
    for name, text in pages.items():
        (docs / "reference" / f"{files[name]}.md").write_text(text, "utf-8")
    listed = ["methods", "parameters", *(module.__name__ for module in modules)]
    rows = [
        ["[Methods by name](reference/methods.md)", "Every method, with its options and source."],
        ["[Parameters](reference/parameters.md)", "Those of each study, with their defaults."],
    ]
    text = (docs / "api.md").read_text("utf-8")
    text = text.replace("<!-- generated pages -->", table(["Page", "Content"], rows))
    text = re.sub(r"^\| (`(cfckit[.\w]*)`) \|", r"| [\1](reference/\2.md) |", text, flags=re.M)
    (docs / "api.md").write_text(text + contents(f"reference/{n}" for n in listed), "utf-8")
    text = (docs / "formats.md").read_text("utf-8")
    marked = r"(?<=<!-- readers -->\n\n).*?(?=\n<!-- end -->)"
    (docs / "formats.md").write_text(re.sub(marked, lambda _: formats(), text, flags=re.S), "utf-8")


def members(module: ModuleType) -> dict[str, Any]:
    return {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}


def submodules(module: ModuleType) -> list[ModuleType]:
    """Each public one, followed by its own."""
    inner = filter(inspect.ismodule, members(module).values())
    return [each for outer in inner for each in (outer, *submodules(outer))]


def own_members(module: ModuleType) -> dict[str, Any]:
    """Functions first, and without submodules."""
    found = {name: each for name, each in members(module).items() if not inspect.ismodule(each)}
    return dict(sorted(found.items(), key=lambda item: not inspect.isfunction(item[1])))


def file_names(names: Iterable[str]) -> dict[str, str]:
    """`Study` and `study` would be one file on Windows and macOS."""
    return {name: f"{name}-class" if name != name.lower() else name for name in names}


def contents(pages: Iterable[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:\n", *pages, "```\n"])


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return (
            "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"
        )

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)]) + "\n"


def summary(name: str, thing: Any) -> str:
    return VALUES.get(name) or inspect.getdoc(thing).partition("\n\n")[0]


def module_page(module: ModuleType) -> str:
    own = own_members(module)
    files, short = file_names(own), {name: name.rpartition(".")[2] for name in own}
    rows = [[f"[`{short[n]}`]({files[n]}.md)", summary(n, each)] for n, each in own.items()]
    for inner in submodules(module) if module is not cfckit else ():
        rows.append([f"[`{inner.__name__}`]({inner.__name__}.md)", summary(inner.__name__, inner)])
    escaped = {name: text.replace("__", "") for name, text in short.items()}
    listed = contents(f"{escaped[name]} <{files[name]}>" for name in own)
    about = inspect.getdoc(module)
    return f"# {module.__name__}\n\n{about}\n\n{table(['Name', 'Summary'], rows)}{listed}"


def name_page(name: str, thing: Any) -> str:
    if name in VALUES:
        body = f"{rst(f'.. py:data:: {name}')}\n{VALUES[name]}\n"
    elif not inspect.isclass(thing):
        body = rst(f".. autofunction:: {name}")
    elif issubclass(thing, Parameters):
        own = [n for n in vars(thing) if not n.startswith(("_", "model_"))]
        calls = ", ".join(n for n in own if inspect.getdoc(getattr(thing, n)) and is_call(thing, n))
        options = f"\n   :members: {calls}" * bool(calls)
        inherited = () if thing is Parameters else Parameters.model_fields
        fields = [field for field in thing.model_fields if field not in inherited]
        body = f"{rst(f'.. autoclass:: {name}(**values){options}')}\n{fields_of(thing, fields)}"
    else:
        body = rst(f".. autoclass:: {name}\n   :members:")
    return f"# `{name}`\n\n{body}"


def is_call(kind: type, name: str) -> bool:
    return inspect.isroutine(getattr(kind, name)) or isinstance(vars(kind)[name], property)


def rst(text: str) -> str:
    return f"```{{eval-rst}}\n{text}\n```\n"


def bundled(kind: str) -> list[Any]:
    found = [cfckit.get(kind, name) for name in cfckit.names(kind)]
    return [method for method in found if method.provider == "cfckit"]


def code(value: Any) -> str:
    return f"`{text}`" if (text := spelt(value)) else ""


def methods() -> str:
    parts = [
        "# Methods by name\n\nOptions go on the name, as in `tort_mi:n_bins=12`. "
        "[Methods](../methods.md) has the formulas, [Formats](../formats.md) the readers, and "
        "`cfckit describe NAME` a method's caveats.\n"
    ]
    for kind in (kind for kind in KINDS if kind not in ("reader", "study")):
        rows = [
            [
                ", ".join(map(code, (method.name, *method.aliases))),
                method.description.partition("\n\n")[0].replace("*", r"\*")
                + "".join(f" `{key}={spelt(value)}`" for key, value in method.options.items()),
                re.sub(r"^([^ ,]+)[^(]*\((\d{4})\).*", r"\1 \2", method.reference),
            ]
            for method in bundled(kind)
        ]
        header = ["Name", "What it is, and its options", "First author"]
        parts.append(f"## {kind.replace('_', ' ').capitalize()}s\n\n{table(header, rows)}")
    return "\n".join(parts)


def formats() -> str:
    rows = [
        [
            code(reader.name),
            ", ".join(map(code, reader.suffixes)),
            ", ".join(reader.needs),
            reader.description.splitlines()[0],
        ]
        for reader in bundled("reader")
    ]
    return table(["Reader", "Suffixes", "Needs", "What it reads"], rows)


def fields_of(model: Any, names: Iterable[str]) -> str:
    """With a column for what ``published=true`` puts in force, if there is a paper."""
    rows = []
    for name in names:
        field = model.model_fields[name]
        paper = [code(model.paper[name]) if name in model.paper else ""] * bool(model.paper)
        rows.append([code(name), code(field.default), *paper, field.description])
    return table(["Parameter", "Default", *["Published"] * bool(model.paper), "Meaning"], rows)


def parameters() -> str:
    shared = Parameters.model_fields
    parts = [
        "# Parameters\n\nGive them as `-p NAME=VALUE`, or [in a file](../data.md#parameters). "
        "A study's table has its own, and the [shared ones](#every-study) that it sets otherwise.\n"
    ]
    for study in bundled("study"):
        model = study.parameters()
        own = [
            name
            for name, field in model.model_fields.items()
            if name not in shared or field.default != shared[name].default or name in model.paper
        ]
        parts.append(f"## {study.name}\n\n{study.description}\n\n{fields_of(model, own)}")
    return "\n".join([*parts, f"## Every study\n\n{fields_of(Parameters, shared)}"])
