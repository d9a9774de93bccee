"""Reading the raw replies of Redis."""

from collections.abc import Iterator, Sequence


def pairs(flat: Sequence[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Pair up a reply of alternating names and values, such as a script's HGETALL."""
    return zip(flat[::2], flat[1::2], strict=True)
