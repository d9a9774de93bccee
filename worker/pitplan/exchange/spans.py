"""Set operations on time. A set is a sorted list of (start, end) spans that do not touch."""

from collections.abc import Iterable, Sequence

from pitplan.catalogue.opening import Span


def union(spans: Iterable[Span]) -> list[Span]:
    """Return the time that any of the spans covers."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            last_start, last_end = joined[-1]
            joined[-1] = (last_start, max(end, last_end))
        elif start < end:
            joined.append((start, end))
    return joined


def without(spans: Sequence[Span], taken: Iterable[Span]) -> list[Span]:
    """Return the time in `spans` that `taken` does not cover."""
    left = list(spans)
    for taken_start, taken_end in taken:
        pieces = []
        for start, end in left:
            if start < taken_start:
                pieces.append((start, min(end, taken_start)))
            if end > taken_end:
                pieces.append((max(start, taken_end), end))
        left = [(start, end) for start, end in pieces if start < end]
    return left


def common(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    """Return the time that both sets cover."""
    shared = []
    for start, end in spans:
        for other_start, other_end in others:
            if start < other_end and other_start < end:
                shared.append((max(start, other_start), min(end, other_end)))
    return shared


def length(spans: Iterable[Span]) -> int:
    """Return the total time that the spans last."""
    return sum(end - start for start, end in spans)


def crowded(spans: Iterable[Span], most: int) -> list[Span]:
    """Return the time in which at least `most` of the spans overlap. `most` must be above 0."""
    edges = []
    for start, end in spans:
        edges.append((start, +1))
        edges.append((end, -1))

    found = []
    count = 0
    crowded_since = 0
    for at, step in sorted(edges):
        count += step
        if step > 0 and count == most:
            crowded_since = at
        elif step < 0 and count == most - 1:
            found.append((crowded_since, at))
    return union(found)
