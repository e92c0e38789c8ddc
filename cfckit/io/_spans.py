"""Arithmetic on ranges of samples.

Spans have the shape (n, 2): in each row a first sample, and the one after the last. They are in
order and do not overlap. Two that touch stay two, since the signal is broken between them.
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.intp]
_Key = TypeVar("_Key")


def as_spans(pairs: ArrayLike) -> Spans:
    return np.asarray(pairs, np.intp).reshape(-1, 2)


def end_to_end(lengths: ArrayLike) -> Spans:
    """Spans of these lengths, each starting where the last one stops."""
    stops = np.cumsum(lengths)
    return as_spans(np.column_stack([stops - lengths, stops]))


def sizes(spans: Spans) -> NDArray[np.intp]:
    return spans[:, 1] - spans[:, 0]


def typical_size(spans: Spans) -> int:
    """The size of the span that holds the median sample, once they are sorted by size."""
    lengths = np.sort(sizes(spans))
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def runs(mask: NDArray[np.bool_]) -> Spans:
    """Where a mask is true."""
    return as_spans(np.flatnonzero(np.diff(mask, prepend=False, append=False)))


def indices(spans: Spans) -> NDArray[np.intp]:
    """Every sample of the spans, which may come in any order."""
    lengths = sizes(spans)
    return np.arange(lengths.sum()) + np.repeat(spans[:, 1] - np.cumsum(lengths), lengths)


def spread(count: int, most: int) -> NDArray[np.intp]:
    """Up to `most` of so many indices, at even distances."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def joined(values: NDArray[Any], spans: Spans) -> NDArray[Any]:
    """The spans of the last axis, end to end. Where that takes no copy, none is made."""
    if len(spans) and (spans[1:, 0] == spans[:-1, 1]).all():
        return values[..., spans[0, 0] : spans[-1, 1]]
    return values.take(indices(spans), axis=-1)


def span_index(spans: Spans, samples: ArrayLike) -> NDArray[np.intp]:
    """For each sample, the last span that starts at or before it; -1 if none does."""
    return np.searchsorted(spans[:, 0], np.asarray(samples), side="right") - 1


def contains(spans: Spans, samples: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which of the samples lie in a span."""
    return np.searchsorted(spans.ravel(), samples, side="right") % 2 == 1


def argmax_in(values: NDArray[Any], spans: Spans) -> NDArray[np.intp]:
    """The first sample of each span at which a series is largest. The spans may overlap."""
    if not len(spans):
        return np.zeros(0, np.intp)
    samples, lengths = indices(spans), sizes(spans)
    inside, firsts = values[samples], np.cumsum(lengths) - lengths
    largest = np.flatnonzero(inside == np.repeat(np.maximum.reduceat(inside, firsts), lengths))
    return samples[largest[np.searchsorted(largest, firsts)]]


def to_joined(spans: Spans, samples: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where samples that lie in the spans come to be, once the spans are joined."""
    home = span_index(spans, samples)
    return samples - spans[home, 0] + end_to_end(sizes(spans))[home, 0]


def complement(holes: Spans, n_times: int) -> Spans:
    """What the holes leave. They may overlap, and one of no length is a break."""
    holes = np.clip(holes[np.argsort(holes[:, 0], kind="stable")], 0, n_times)
    left = np.column_stack(
        [np.r_[0, np.maximum.accumulate(holes[:, 1])], np.r_[holes[:, 0], n_times]]
    )
    return as_spans(left[sizes(left) > 0])


def intersect(first: Spans, second: Spans) -> Spans:
    """The samples that are in both, broken wherever either is."""
    begin = np.searchsorted(second[:, 1], first[:, 0], side="right")
    end = np.maximum(begin, np.searchsorted(second[:, 0], first[:, 1]))
    one = np.repeat(first, end - begin, axis=0)
    other = second[indices(np.column_stack([begin, end]))]
    both = np.column_stack([np.maximum(one, other)[:, 0], np.minimum(one, other)[:, 1]])
    return as_spans(both[sizes(both) > 0])


def subtract(spans: Spans, holes: Spans) -> Spans:
    """The spans without the holes, which are as in `complement`."""
    if not len(spans) or not len(holes):
        return spans
    return intersect(spans, complement(holes, spans[-1, 1]))


def union(spans: Spans, n_times: int) -> Spans:
    """Spans in any order, with those that touch or overlap made one."""
    return complement(complement(spans, n_times), n_times)


def covered(sets: Sequence[Spans], *, by: int) -> Spans:
    """The samples that lie in at least `by` of these sets of spans."""
    starts, stops = np.sort(np.concatenate(sets), axis=0).T
    edges = np.union1d(starts, stops)
    depth = np.searchsorted(starts, edges, "right") - np.searchsorted(stops, edges, "right")
    return as_spans(edges[runs(depth >= by)])


def widened(spans: Spans, margin: int, *, within: Spans) -> Spans:
    """The spans with a margin to either side, which stays in the span of `within` that has it."""
    spans = intersect(spans, within)
    limits = within[span_index(within, spans[:, 0])]
    wider = np.clip(spans + np.array([-margin, margin]), limits[:, :1], limits[:, 1:])
    return union(wider, within[-1, 1])


def grouped(channels: Iterable[tuple[_Key, Spans]]) -> list[tuple[list[_Key], Spans]]:
    """From pairs of a channel and its spans, the groups of channels that have the same spans."""
    groups: dict[bytes, tuple[list[_Key], Spans]] = {}
    for channel, spans in channels:
        groups.setdefault(spans.tobytes(), ([], spans))[0].append(channel)
    return list(groups.values())
