"""The active fleet, most urgent first. A page costs the same wherever it is in the list."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pitplan.store.codec import unpack_summary
from pitplan.store.database import Database
from pitplan.store.keys import Shard
from pitplan.vehicle.summary import Summary

_RANK_WIDTH = 13  # the characters of a rank before its vehicle's id: a tier, and 12 digits of seconds
_NO_VISIT_SECONDS = 10**12 - 1
_PAGE = 500

Wanted = Callable[[str, Summary], bool]


class Page(NamedTuple):
    """One page of the fleet list."""

    rows: list[tuple[str, Summary]]
    next: str | None  # to pass as `after`


class _Row(NamedTuple):
    """A vehicle at its place in the list."""

    rank: str
    vehicle_id: str
    summary: Summary


def rank_of(vehicle_id: str, summary: Summary) -> str:
    """Return a text that sorts the vehicle into the list: by its tier, next visit's date, and then id.

    First come those past a limit, or with a warning that no plan can mend. Next come those that are only
    overdue: past the date at which a component is best renewed.
    """
    if summary.past_limit or summary.needs_a_person:
        tier = 0
    elif summary.overdue:
        tier = 1
    else:
        tier = 2
    seconds = _NO_VISIT_SECONDS if summary.next_start_ms is None else summary.next_start_ms // 1000
    return f"{tier}{seconds:012}{vehicle_id}"


def holds(text: str, names: Iterable[str | None]) -> bool:
    """Return whether any of the names contains the text.

    Letter case, accents, punctuation and leading zeros do not count: `truck 7` is in `Truck-07`.
    """
    folded_text = folded(text)
    for name in filter(None, names):
        if text.lower() in name.lower():
            return True
        if folded_text and folded_text in folded(name):
            return True
    return False


def folded(text: str) -> str:
    """Return only the text's letters and digits, in lower case, with no accents or leading zeros."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    without_zeros = re.sub(r"(?<!\d)0+(?=\d)", "", decomposed)
    return "".join(filter(str.isalnum, without_zeros))


def known_as(text: str) -> Wanted | None:
    """Return a filter for the vehicles whose id, name or an alias contains the text. None lets all pass."""
    if not text:
        return None
    return lambda vehicle_id, summary: holds(text, [vehicle_id, summary.name, *summary.aliases])


async def browse(database: Database, wanted: Wanted | None, after: str | None, limit: int) -> Page:
    """Return the page of wanted vehicles that follows the rank `after`."""
    rows = []
    for shard in database.shards:
        rows += await _matches(database, shard, wanted, after, limit + 1)  # One more shows if a page follows.
    rows.sort(key=lambda row: row.rank)
    shown = rows[:limit]
    return Page(
        rows=[(row.vehicle_id, row.summary) for row in shown],
        next=shown[-1].rank if len(rows) > limit else None,
    )


async def _matches(
    database: Database, shard: Shard, wanted: Wanted | None, after: str | None, limit: int
) -> list[_Row]:
    """Return one shard's next wanted vehicles: at least `limit` of them, if it has so many."""
    rows: list[_Row] = []
    page_size = _PAGE if wanted else min(limit, _PAGE)
    cursor = f"({after}" if after else "-"
    while len(rows) < limit:
        page = await database.run("browse", shard, after=cursor, limit=page_size, id_from=_RANK_WIDTH + 1)
        if not page:
            break
        for raw_rank, packed in page:
            rank = raw_rank.decode()
            vehicle_id = rank[_RANK_WIDTH:]
            summary = unpack_summary(packed)
            if summary and (not wanted or wanted(vehicle_id, summary)):
                rows.append(_Row(rank, vehicle_id, summary))
        last_rank, _ = page[-1]
        cursor = f"({last_rank.decode()}"
    return rows


async def summaries_of(database: Database, names: Iterable[str]) -> dict[str, Summary]:
    """Return the summaries of those of the vehicles that have one."""
    by_shard: dict[Shard, list[str]] = defaultdict(list)
    for name in set(names):
        by_shard[database.home_of(name)].append(name)

    summaries = {}
    for shard, ids in by_shard.items():
        stored = await database.redis.hmget(shard.key("summaries"), ids)
        for name, packed in zip(ids, stored, strict=True):
            summary = unpack_summary(packed)
            if summary:
                summaries[name] = summary
    return summaries
