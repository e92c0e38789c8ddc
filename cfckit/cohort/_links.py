"""What the parameter `pairs` names: channels, regions, and the links between them."""

import ast
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfckit.core._errors import InputError, listing
from cfckit.io._channels import meant
from cfckit.io._regions import region_members

WITHIN, ALL, AUTO = "within", "all", "auto"
_KEYWORDS = WITHIN, ALL, AUTO, "none"
_MOST_CHANNELS = 128  # that are all paired


class Link(NamedTuple):
    """Where coupling is measured: from the phase of a `source` to the amplitude of a `target`.

    Each is a channel or a region, and `pairs` are the pairs of channels that are pooled.
    """

    source: str
    target: str
    pairs: tuple[tuple[str, str], ...]

    @property
    def is_local(self) -> bool:
        """Whether it pairs each of its channels only with itself."""
        return all(one == other for one, other in self.pairs)

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(itertools.chain(*self.pairs)))


def as_pair_names(value: Any) -> Any:
    """Text such as ``Fz:Oz,frontal:parietal``, or a list of (source, target), as texts."""
    if isinstance(value, str):
        try:  # written as in Python
            value = ast.literal_eval(value) if value.lstrip().startswith(("[", "(")) else value
        except (ValueError, SyntaxError):
            value = re.sub(r"[\[(]([^\[\](),:]+),([^\[\](),:]+)[\])]", r"\1:\2", value).strip("[] ")
    if isinstance(value, str):
        value = [name for name in map(str.strip, value.split(",")) if name]
    if isinstance(value, tuple) and len(value) == 2 and not any(map(_is_link, value)):
        value = [value]
    if not isinstance(value, list | tuple):
        return value
    if any(not isinstance(each, str) and np.shape(each) != (2,) for each in value):
        raise ValueError('pairs must list (source, target), as in [("Fz", "Oz")].')
    if len(value) == 2 and not any(map(_is_link, value)):
        one, other = value
        raise ValueError(
            f"pairs has {one} and {other}. Write {one}:{other} for the link, or "
            f"{one}:{one},{other}:{other} for each by itself."
        )
    texts = [each if isinstance(each, str) else ":".join(map(str, each)) for each in value]
    texts = [text.casefold() if text.casefold() in _KEYWORDS else text for text in texts]
    return [] if texts == ["none"] else [re.sub(r"\s*(:|→|->)\s*", ":", text) for text in texts]


def _is_link(entry: Any) -> bool:
    """Whether it is complete in itself, and so not one end of a link."""
    return not isinstance(entry, str) or bool(re.search(":|→|->", entry)) or entry in _KEYWORDS


def resolve_links(
    names: Sequence[str], sensors: pd.DataFrame, *, directed: bool, pooled: bool = True
) -> dict[str, Link]:
    """The links by their labels. A source that is no sensor and no region is a driver.

    Within a band there is no direction, and a channel has no link with itself.
    """
    channels, regions = list(sensors.index), region_members(sensors)
    links: list[Link] = []
    for name in names:
        if name == WITHIN and not directed and len(names) > 1:
            raise InputError(
                "Within a band, a channel has no coupling with itself. Leave within out."
            )
        if name == ALL:
            links += _all_links(channels, directed)
        elif name in (WITHIN, AUTO):
            links += [Link(each, each, ((each, each),)) for each in channels if directed]
        else:
            links.append(_named_link(name, channels, regions, directed))
    if not (links := [link for link in links if link.pairs]):
        raise InputError(
            "pairs names no two different channels, which coupling within a band needs. Give "
            "pairs=all, or such as Fz:Oz or frontal:parietal."
        )
    if not directed:  # the first spelling stays
        links = list({frozenset(link[:2]): link for link in reversed(links)}.values())[::-1]
    if not pooled:
        links = [Link(*pair, (pair,)) for link in links for pair in link.pairs]
    arrow = " → " if directed else " – "
    return {
        link.source if link.source == link.target else f"{link.source}{arrow}{link.target}": link
        for link in links
    }


def _all_links(channels: list[str], directed: bool) -> list[Link]:
    if len(channels) > _MOST_CHANNELS:
        raise InputError(
            f"pairs=all takes up to {_MOST_CHANNELS} channels, and there are {len(channels)}. "
            "Choose some with picks, name regions in pairs, or analyse the parcels of an atlas."
        )
    every = (
        itertools.product(channels, repeat=2) if directed else itertools.combinations(channels, 2)
    )
    return [Link(one, other, ((one, other),)) for one, other in every]


def _named_link(
    name: str, channels: list[str], regions: dict[str, list[str]], directed: bool
) -> Link:
    def end(text: str) -> tuple[str, list[str]]:
        """Its name, and its channels if it has any. A plus joins several."""
        text = text.strip()
        if (channel := meant(text, channels)) in channels:
            return channel, [channel]
        parts = [part.strip() for part in text.split("+")]
        if len(parts) > 1 and all(members := [end(part)[1] for part in parts]):
            return "+".join(parts), list(dict.fromkeys(itertools.chain(*members)))
        region = text.casefold().replace("_", " ")
        return (region, regions[region]) if region in regions else (text, [])

    # A channel's own name may hold a colon.
    cuts = [(name[: at.start()], name[at.end() :]) for at in re.finditer(":", name)]
    readings = [(end(one), end(other)) for one, other in [(name, name), *cuts]]
    usable = sorted((each for each in readings if each[1][1]), key=lambda each: not each[0][1])
    if not usable:
        raise InputError(
            f"pairs has {name!r}, but {readings[-1][1][0]!r} is no analysed channel and no region. "
            f"{choices(channels, regions)} Write a pair as Fz:Oz, with the phase first."
        )
    (source, sources), (target, targets) = usable[0]
    if source == target:
        same = zip(sources, sources, strict=True)
        return Link(source, target, tuple(same if directed else itertools.combinations(sources, 2)))
    pairs = itertools.product(sources or [source], targets)
    return Link(source, target, tuple((one, other) for one, other in pairs if one != other))


def choices(channels: list[str], regions: dict[str, list[str]]) -> str:
    named = f" The regions are {listing(regions, 20)}." if regions else ""
    return f"The channels are {listing(channels, 20)}.{named}"


def drivers_of(links: dict[str, Link], sensors: pd.DataFrame) -> list[str]:
    """The sources that lie outside the brain."""
    sources = dict.fromkeys(one for link in links.values() for one, _ in link.pairs)
    return [name for name in sources if name not in sensors.index]
