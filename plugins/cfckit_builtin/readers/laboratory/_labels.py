"""Keeping apart the events of different devices, streams and channels."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from cfckit_builtin.readers.laboratory._runs import Event


def told_apart(sources: Mapping[str, Sequence[Event]]) -> list[Event]:
    """All events. Sources that have a label in common put their names before all their labels.

    The name is no tag of its own: "TTL 1" would select both "Probe/TTL 1" and "PXIe/TTL 1".
    """
    labels = {name: {event.label for event in own} for name, own in sources.items()}
    selectors = {
        name: own.union(*(label.split("/") for label in own)) for name, own in labels.items()
    }
    users = Counter(selector for own in selectors.values() for selector in own)
    shared = {label for own in labels.values() for label in own if users[label] > 1}
    ambiguous = {name for name, own in selectors.items() if own & shared}
    return [
        event._replace(label=_with_source(event.label, name)) if name in ambiguous else event
        for name, own in sources.items()
        for event in own
    ]


def _with_source(label: str, source: str) -> str:
    source = source.replace("/", " ")
    return "/".join(
        tag if f"{tag} ".startswith(f"{source} ") else f"{source} {tag}" for tag in label.split("/")
    )


def distinct(names: Sequence[str], fallbacks: Iterable[str]) -> list[str]:
    """The names, but for those that are empty or occur twice."""
    pairs = zip(names, fallbacks, strict=True)
    return [name if name and names.count(name) == 1 else other for name, other in pairs]
