"""Options that ride on a name, as in ``knn:k=7``.

A function's options are its keyword-only parameters that have a default.
"""

import inspect
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any

from cfckit.core._errors import InputError, unknown


def normalise(name: str) -> str:
    """The spelling under which names are compared."""
    return name.strip().casefold().replace("-", "_")


def split_name(text: str) -> tuple[str, dict[str, str]]:
    """Split ``name:a=1,b=2`` into the name and its options, which are still text."""
    name, _, rest = text.partition(":")
    options = {}
    # A comma starts a new option only before `key=`, so a value may itself be a list.
    for item in filter(str.strip, re.split(r"[,:](?=\s*[\w-]+\s*=)", rest)):
        key, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"The option {item!r} in {text!r} has no value. Write {item}=VALUE.")
        options[normalise(key)] = value.strip()
    return name.strip(), options


def join_name(name: str, options: Mapping[str, Any]) -> str:
    """The inverse of `split_name`."""
    items = [f"{key}={spelt(value)}" for key, value in options.items()]
    return f"{name}:{','.join(items)}" if items else name


def spelt(value: Any) -> str:
    """A value as users type it."""
    if isinstance(value, tuple | list):
        return ",".join(map(spelt, value))
    if isinstance(value, bool | None):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def options_of(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """The options that a function takes."""
    if type(function).__name__ == "ufunc":  # NumPy's own keywords are no options of a method
        return {}
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # built-in functions have no signature, and no options
        return {}
    return {
        name: parameter
        for name, parameter in signature.parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and parameter.default is not parameter.empty
    }


def convert(
    owner: str, given: Mapping[str, str], functions: typing.Iterable[Callable[..., Any]]
) -> dict[str, Any]:
    """Give each option the type of its annotation, or failing that of its default."""
    from pydantic import TypeAdapter, ValidationError

    takers = {
        key: function for function in reversed(list(functions)) for key in options_of(function)
    }
    converted = {}
    for key, text in given.items():
        if key not in takers:
            raise unknown(f"{owner} option", key, takers)
        default = options_of(takers[key])[key].default
        value: Any = text.split(",") if isinstance(default, tuple | list) else text
        if not isinstance(default, str) and text.casefold() == "none":
            value = None
        try:
            converted[key] = TypeAdapter(_type_of(takers[key], key, text)).validate_python(value)
        except ValidationError as error:
            raise InputError(
                f"{owner}:{key}={text} is not valid: {error.errors()[0]['msg'].lower()}. "
                f"The default is {default!r}."
            ) from None
    return converted


def _type_of(function: Callable[..., Any], key: str, text: str) -> Any:
    try:
        return typing.get_type_hints(function, include_extras=True)[key]
    except (KeyError, NameError, TypeError):
        default = options_of(function)[key].default
    if isinstance(default, tuple | list):
        return tuple[type(default[0]) if default else float, ...]  # type: ignore[misc]
    if isinstance(default, bool | str):
        return type(default)
    if re.fullmatch(r"[+-]?\d+", text):
        return float if isinstance(default, float) else int
    # An unannotated `power=2` should still accept 2.5.
    return float if default is not None or re.fullmatch(r"[\d.e+-]+", text) else str | None
