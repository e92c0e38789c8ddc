"""The command line."""

import contextlib
import json
import logging
import sys
import textwrap
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from cfckit._streams import output_to_stderr, spell_out_what_cannot_be_encoded
from cfckit.core._components import Component, Study
from cfckit.core._errors import InputError, check_choice
from cfckit.core._importing import lasting_objects
from cfckit.core._kinds import KINDS
from cfckit.core._options import spelt
from cfckit.core._registry import get, names, registry
from cfckit.core._version import __version__

__all__ = ["main"]

_app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="See 'cfckit list study'.")]
_Settings = Annotated[
    list[str] | None,
    typer.Option("-p", "--parameter", metavar="NAME=VALUE", help="See 'cfckit describe STUDY'."),
]
_File = Annotated[
    Path | None, typer.Option("-f", "--file", help="Parameters in YAML, JSON or TOML; -p wins.")
]


@_app.callback(invoke_without_command=True)
def _top(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Cross-frequency coupling for EEG, MEG and LFP, from recordings to a finished report."""
    if version:
        print(f"cfckit {__version__}")
        raise typer.Exit


@_app.command("report")
def _report(
    study: _StudyName,
    data: Annotated[
        Path | None, typer.Argument(help="A folder, a table or a recording. By default, simulated.")
    ] = None,
    settings: _Settings = None,
    file: _File = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", help="By default reports/STUDY.")
    ] = None,
    jobs: Annotated[int | None, typer.Option("--jobs", "-j", help="By default, all cores.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=A,B", help="Run every combination, and compare."),
    ] = None,
) -> None:
    """Run a study and write its HTML report."""
    from cfckit.reporting._jupyter import JupyterKernel, StudyError

    resources = {k: v for k, v in {"n_jobs": jobs, "scheduler": scheduler}.items() if v is not None}
    try:
        # The kernel does its imports while this process does its own.
        with contextlib.nullcontext() if vary else JupyterKernel() as kernel:
            with lasting_objects():
                from cfckit.reporting._launch import run_study
                from cfckit.reporting._varying import run_varied

            layers = [*_layers(file, settings), resources]
            places = {k: layer.pop(k) for layer in layers for k in ("data", "out") if k in layer}
            where = study, data or places.get("data"), out or places.get("out")
            if vary:
                page = run_varied(*where, vary, *layers)
            else:
                page = run_study(*where, *layers, kernel=kernel)
    except StudyError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        # Otherwise it may log the traceback of the cell that was interrupted.
        logging.getLogger("asyncio").disabled = True
        print(
            "Stopped. The same command goes on from the recordings that are done.", file=sys.stderr
        )
        raise typer.Exit(130) from None
    for warning in json.loads(page.with_name("summary.json").read_text("utf-8"))["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(page)


@_app.command("inspect")
def _inspect(
    data: Annotated[Path, typer.Argument(help="A folder, a table or a recording.")],
    settings: _Settings = None,
    file: _File = None,
    study: Annotated[
        str | None, typer.Option(help="Also check this study's bands and window.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what a study would read, and every problem. With any problem, the status is 2."""
    with output_to_stderr():
        from cfckit.cohort._inspection import as_text

        found = _inspected(data, study, *_layers(file, settings))
    print(json.dumps(found, indent=2) if as_json else as_text(found))
    if found["problems"]:
        raise typer.Exit(2)


def _inspected(
    data: Path, study: str | None, saved: dict[str, Any], typed: dict[str, Any]
) -> dict[str, Any]:
    from cfckit.cohort._inspection import inspect_cohort
    from cfckit.compute._progress import opening
    from cfckit.study import Parameters

    model = get("study", study).parameters() if study else Parameters
    saved = {
        k: v for k, v in saved.items() if str(k).partition(".")[0].casefold() in model.model_fields
    }
    if not study:  # what only some study knows has no bearing on reading
        others = {
            n for each in names("study") for n in get("study", each).parameters().model_fields
        }
        typed = {k: v for k, v in typed.items() if k in model.model_fields or k not in others}
    parameters = model.from_values(saved, typed)
    return inspect_cohort(
        data.expanduser().absolute(), parameters, check_bands=bool(study), watch=opening
    )


@_app.command("simulate")
def _simulate(
    study: _StudyName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    settings: _Settings = None,
    file: _File = None,
) -> None:
    """Write a study's simulated cohort and its ground truth."""
    from cfckit.reporting._data_source import simulate_into

    chosen = get("study", study)
    simulate_into(chosen, folder, chosen.parameters().from_values(*_layers(file, settings)))
    print(f"Wrote a simulated cohort to {folder}")


@_app.command("notebook")
def _notebook(
    study: _StudyName,
    file: Annotated[Path | None, typer.Argument(help="By default STUDY.ipynb.")] = None,
) -> None:
    """Copy a study's notebook, to edit in Jupyter and to run with 'cfckit report FILE'."""
    from cfckit.reporting._notebooks import copy_of_notebook

    chosen = get("study", study)
    file = file or Path(f"{chosen.name}.ipynb")
    if file.suffix != ".ipynb":
        raise InputError(f"{file} is no name for a notebook. End it in .ipynb.")
    content = copy_of_notebook(chosen).encode()
    try:
        with file.open("xb") as copy:
            copy.write(content)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another name.") from None
    print(file)


@_app.command("new-plugin")
def _new_plugin(
    name: Annotated[str, typer.Argument(help="The name of the method, and of the new folder.")],
    kind: Annotated[str, typer.Option(help=", ".join(KINDS))] = "estimator",
) -> None:
    """Write a plugin package to start from."""
    from cfckit._scaffold import new_plugin

    folder = new_plugin(name, kind, Path())
    print(f'Wrote {folder}. Next: pip install -e "./{folder}[test]" && pytest {folder}')


@_app.command("check")
def _check(name: Annotated[str, typer.Argument(help="A method or a study.")]) -> None:
    """Hold a method to its contract. If it breaks it, the status is 1."""
    from cfckit.testing import failures

    found = failures(name)
    for promise, fault in found.items():
        print(f"FAILED  {promise}: {fault}" if fault else f"ok      {promise}")
    if any(found.values()):
        raise typer.Exit(1)


@_app.command("cache")
def _cache(
    action: Annotated[str, typer.Argument(metavar="[show|clear]")] = "show",
    clear: Annotated[bool, typer.Option("--clear", help="Remove every entry.")] = False,
) -> None:
    """Show or clear the results that are kept between runs."""
    from cfckit.compute._cache import contents, folder
    from cfckit.core._limits import in_units

    check_choice("action", action, ("show", "clear"))
    clear = clear or action == "clear"
    try:
        entries = contents()
        size = in_units(sum(path.stat().st_size for path in entries))
        for path in entries if clear else ():
            path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot {'clear' if clear else 'read'} the cache: {error}. Wait for the runs that use "
            "it to end, or set XDG_CACHE_HOME to a folder that you may write to."
        ) from None
    print(f"{'Removed ' if clear else ''}{len(entries)} entries, {size}, in {folder()}")


@_app.command("list")
def _list(kind: Annotated[str | None, typer.Argument(help=", ".join(KINDS))] = None) -> None:
    """List every method with its provider."""
    for name in [kind] if kind else KINDS:
        methods = registry().methods(name)
        if methods or kind:
            print(f"{name}:")
        for method in methods:
            line = method.description.partition("\n")[0]
            print(f"  {method.name:<22} {method.provider:<10} {line}")


@_app.command("describe")
def _describe(name: Annotated[str, typer.Argument(help="A method or a study.")]) -> None:
    """Show a method's options, or a study's parameters with their defaults."""
    print("\n\n".join(_description(method) for method in registry().find(name)))


def _description(method: Component) -> str:
    parts = [
        f"{method.name}: {method.kind} from {method.provider} {method.version}",
        method.description,
    ]
    facts = {
        "Also called": ", ".join(method.aliases),
        "Suffixes": ", ".join(getattr(method, "suffixes", ())),
        "Caveat": method.caveat,
        "Reference": method.reference,
    }
    parts += [textwrap.fill(f"{key}: {text}", 100) for key, text in facts.items() if text]
    if isinstance(method, Study):
        model, lines = method.parameters(), ["Parameters, given as -p NAME=VALUE:"]
        for topic, keys in model._by_topic().items():
            lines.append(f"\n{topic}")
            for key in keys:
                field = model.model_fields[key]
                paper = f"  (published: {spelt(model.paper[key])})" if key in model.paper else ""
                lines.append(f"  {key} = {spelt(field.default)}{paper}")
                lines.append(textwrap.indent(textwrap.fill(field.description or "", 94), " " * 6))
        parts.append("\n".join(lines))
    elif method.options:
        lines = [f"  {key} = {spelt(value)}" for key, value in method.options.items()]
        parts.append("\n".join([f"Options, given as {method.name}:NAME=VALUE:", *lines]))
    return "\n\n".join(filter(None, parts))


def _layers(file: Path | None, settings: list[str] | None) -> list[dict[str, Any]]:
    from cfckit.parameters._files import read_parameters

    typed = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"-p {setting} has no value. Write -p {setting}=VALUE.")
        typed[name.strip()] = value
    return [read_parameters(file) if file else {}, typed]


def main() -> None:
    """Run the command line. Bad input ends with status 2 and one message."""
    spell_out_what_cannot_be_encoded()
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        _app(prog_name="cfckit")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}. Check the path.", file=sys.stderr)
        sys.exit(2)
