"""The public interface, a fact per line. Run this file to add what is new to interface.txt."""

import inspect
from pathlib import Path

import typer

import cfckit
from cfckit import cli
from cfckit.core._kinds import KINDS

PINNED = Path(__file__).with_name("interface.txt")


def described(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from described(f"{name}.{member}", getattr(thing, member))
        return
    if inspect.isclass(thing) and issubclass(thing, cfckit.study.Parameters):
        own = [
            n
            for base in thing.__mro__[:-2]
            for n in vars(base)
            if not n.startswith(("_", "model_"))
        ]
        yield f"{name}: class"
        yield from (f"{name}.{member}" for member in own if member in vars(thing))
        return
    if not (inspect.isfunction(thing) or inspect.isclass(thing)) or (
        inspect.isclass(thing) and issubclass(thing, Exception | str)
    ):
        yield name
        return
    parameters = inspect.signature(thing).parameters.values()
    required = [p.name for p in parameters if p.default is p.empty]
    yield f"{name} requires ({', '.join(required)})"
    for place, p in enumerate(parameters):
        if p.default is not p.empty:
            where = "" if p.kind is p.KEYWORD_ONLY else f" at {place}"
            default = p.default.__name__ if inspect.isfunction(p.default) else repr(p.default)
            yield f"{name} takes {p.name}{where} = {default}"
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if not member.startswith("_") and isinstance(value, property):
            yield f"{name}.{member}"
        elif not member.startswith("_") and inspect.isfunction(value):
            yield from described(f"{name}.{member}", value)


def facts():
    yield from described("cfckit", cfckit)
    for name, command in typer.main.get_command(cli._app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)
    for kind in KINDS:
        for method in (cfckit.get(kind, name) for name in cfckit.names(kind)):
            if method.provider != "cfckit":
                continue
            yield from (f"{kind} {name}" for name in (method.name, *method.aliases))
            yield from (f"{kind} {method.name}:{option}" for option in method.options)
            if kind == "study":
                yield from (
                    f"study {method.name} -p {name}" for name in method.parameters().model_fields
                )


if __name__ == "__main__":
    old = PINNED.read_text("utf-8").splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*old, *facts()})) + "\n", "utf-8")
