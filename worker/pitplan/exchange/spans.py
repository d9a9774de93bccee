"""Sets of time, each a sorted list of spans that do not touch."""

from collections.abc import Iterable, Sequence

from pitplan.catalogue.opening import Span


def union(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for a, b in sorted(spans):
        if joined and a <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(b, joined[-1][1])
        elif a < b:
            joined.append((a, b))
    return joined


def without(spans: Sequence[Span], taken: Iterable[Span]) -> list[Span]:
    left = list(spans)
    for c, d in taken:
        left = [each for a, b in left for each in ((a, min(b, c)), (max(a, d), b)) if each[0] < each[1]]
    return left


def common(spans: Iterable[Span], others: Sequence[Span]) -> list[Span]:
    return [(max(a, c), min(b, d)) for a, b in spans for c, d in others if a < d and c < b]


def length(spans: Iterable[Span]) -> int:
    return sum(b - a for a, b in spans)


def crowded(spans: Iterable[Span], most: int) -> list[Span]:
    """When at least `most` of them overlap, which must be above 0."""
    found, count, since = [], 0, 0
    for at, step in sorted(edge for a, b in spans for edge in ((a, 1), (b, -1))):
        count += step
        if step > 0 and count == most:
            since = at
        elif step < 0 and count == most - 1:
            found.append((since, at))
    return union(found)
