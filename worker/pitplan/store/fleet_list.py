"""List the fleet, most urgent first, or search it. A page costs the same wherever it is in the list."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

from pitplan.store.codec import unpack_summary
from pitplan.store.database import Database
from pitplan.store.keys import Shard
from pitplan.store.vehicles import all_ids, states_of
from pitplan.vehicle.summary import Summary, summarise_retired

_RANK_WIDTH = 13  # the characters of a rank before its vehicle's id: a tier, and 12 digits of seconds
_NO_VISIT_SECONDS = 10**12 - 1
_PAGE = 500
_WHOLE_FLEET = 10**9  # a page's limit that no fleet reaches
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")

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


class _Match(IntEnum):
    """Says how well a text names a vehicle, by its id, its name or an alias. The best comes first."""

    ID = 0
    WHOLE_NAME = 1
    WORD = 2  # as "7" is of "Truck-07", but not of "Truck-17"
    OTHER = 3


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
    return _first_page(rows, limit)


async def search(
    database: Database, text: str, wanted: Wanted | None, after: str | None, limit: int, retired: bool = False
) -> Page:
    """Return a page of the wanted vehicles, in service or else retired. The best matches come first."""
    if not (text or retired):
        return await browse(database, wanted, after, limit)
    found = await _in_service(database)
    if retired:
        found = await _retired(database, found)
    rows = []
    for vehicle_id, summary in found.items():
        if wanted and not wanted(vehicle_id, summary):
            continue
        # The digit in front sorts the better matches first, and the fleet list's own order breaks ties.
        rank = f"{_match(text, vehicle_id, summary):d}{rank_of(vehicle_id, summary)}"
        if after is None or rank > after:
            rows.append(_Row(rank, vehicle_id, summary))
    return _first_page(rows, limit)


async def best_matches(database: Database, text: str) -> list[tuple[str, Summary]]:
    """Return the vehicles in service that `text` names best. There are several if it does not say which."""
    found = await browse(database, known_as(text), after=None, limit=_WHOLE_FLEET)
    best = min((_match(text, *row) for row in found.rows), default=None)
    return [row for row in found.rows if _match(text, *row) == best]


async def namesakes(database: Database, text: str) -> dict[str, Summary]:
    """Return the vehicles, in service or retired, whose id, name or an alias reads the same as `text`."""
    if not text:
        return {}
    in_service = await _in_service(database)
    fleet = in_service | await _retired(database, in_service)
    return {key: summary for key, summary in fleet.items() if _match(text, key, summary) <= _Match.WHOLE_NAME}


def _match(text: str, vehicle_id: str, summary: Summary) -> _Match:
    if text == vehicle_id:
        return _Match.ID
    wanted = folded(text)
    if not wanted:
        return _Match.OTHER
    names = [vehicle_id, summary.name or vehicle_id, *summary.aliases]
    if wanted in map(folded, names):
        return _Match.WHOLE_NAME
    words = _NUMBER_OR_WORD.findall(" ".join(names))
    return _Match.WORD if wanted in map(folded, words) else _Match.OTHER


async def _in_service(database: Database) -> dict[str, Summary]:
    fleet = await browse(database, None, after=None, limit=_WHOLE_FLEET)
    return dict(fleet.rows)


async def _retired(database: Database, in_service: dict[str, Summary]) -> dict[str, Summary]:
    """Return the retired vehicles. They have no stored summary, so their states have to be read."""
    aliases = {alias for summary in in_service.values() for alias in summary.aliases}
    ids = sorted(await all_ids(database) - in_service.keys() - aliases)
    retired = {}
    for first in range(0, len(ids), _PAGE):
        states = await states_of(database, ids[first : first + _PAGE])
        for vehicle_id, state in states.items():
            history = state.whole()
            if history.retired:
                retired[vehicle_id] = summarise_retired(history)
    return retired


def _first_page(rows: list[_Row], limit: int) -> Page:
    rows = sorted(rows, key=lambda row: row.rank)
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
