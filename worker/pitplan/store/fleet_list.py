"""The active fleet, most urgent first. A page costs the same wherever it is in the list."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pitplan.store.codec import unpack_summary
from pitplan.store.database import Database
from pitplan.store.keys import Shard
from pitplan.vehicle.summary import Summary

_RANK_WIDTH = 13
_PAGE = 500

Wanted = Callable[[str, Summary], bool]


class Page(NamedTuple):
    """One page of the fleet list."""

    rows: list[tuple[str, Summary]]
    next: str | None  # to pass as `after`


def rank_of(vehicle_id: str, summary: Summary) -> str:
    """Sorts as text: what needs a person, what is overdue, then the rest, each by the date of the next
    visit."""
    tier = 0 if summary.past_limit or summary.needs_a_person else 1 if summary.overdue else 2
    seconds = 10**12 - 1 if summary.next_start_ms is None else summary.next_start_ms // 1000
    return f"{tier}{seconds:012}{vehicle_id}"


def holds(text: str, names: Iterable[str | None]) -> bool:
    """Whatever the letter case, accents, punctuation and leading zeros: `truck 7` is in `Truck-07`."""
    wanted = folded(text)
    return any(text.lower() in each.lower() or (wanted and wanted in folded(each)) for each in names if each)


def folded(text: str) -> str:
    plain = re.sub(r"(?<!\d)0+(?=\d)", "", unicodedata.normalize("NFKD", text.casefold()))
    return "".join(filter(str.isalnum, plain))


def known_as(text: str) -> Wanted | None:
    return (lambda name, each: holds(text, [name, each.name, *each.aliases])) if text else None


async def browse(database: Database, wanted: Wanted | None, after: str | None, limit: int) -> Page:
    found = []
    for shard in database.shards:
        found += await _matches(database, shard, wanted, after, limit + 1)
    found.sort(key=lambda each: each[0])
    rows = [(rank.decode()[_RANK_WIDTH:], summary) for rank, summary in found[:limit]]
    return Page(rows, found[limit - 1][0].decode() if len(found) > limit else None)


async def _matches(
    database: Database, shard: Shard, wanted: Wanted | None, after: str | None, limit: int
) -> list[tuple[bytes, Summary]]:
    found, size = list[tuple[bytes, Summary]](), _PAGE if wanted else min(limit, _PAGE)
    cursor = b"(" + after.encode() if after else b"-"
    while len(found) < limit and (
        page := await database.run("browse", shard, after=cursor, limit=size, id_from=_RANK_WIDTH + 1)
    ):
        for rank, packed in page:
            summary = unpack_summary(packed)
            if summary and (not wanted or wanted(rank.decode()[_RANK_WIDTH:], summary)):
                found.append((rank, summary))
        cursor = b"(" + page[-1][0]
    return found


async def summaries_of(database: Database, names: Iterable[str]) -> dict[str, Summary]:
    by_shard, found = dict[Shard, list[str]](), dict[str, Summary]()
    for name in {*names}:
        by_shard.setdefault(database.home_of(name), []).append(name)
    for shard, ids in by_shard.items():
        packed = await database.redis.hmget(shard.key("summaries"), ids)
        found |= {name: each for name, raw in zip(ids, packed, strict=True) if (each := unpack_summary(raw))}
    return found
