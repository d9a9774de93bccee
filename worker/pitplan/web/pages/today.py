"""What Today shows beside the bays: each mechanic, what needs a person, and whom to tell."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from pitplan.exchange.hours import Hours
from pitplan.exchange.model import Visit
from pitplan.messages.calendars import VisitUpdate
from pitplan.messages.values import DAY_MS, MINUTE_MS, to_ms
from pitplan.store.actions import Action
from pitplan.store.workshops import WorkshopSnapshot
from pitplan.web.pages.days import GRACE_MS, Day, Entry, entry_of, past_entry


class Spell(NamedTuple):
    """A mechanic's time on one vehicle."""

    entry: Entry
    start_ms: int
    end_ms: int
    components: list[str]


class Shift(NamedTuple):
    """One mechanic's day."""

    name: str
    hours: str
    doing: str
    spells: list[Spell]


def shifts_of(day: Day, now_ms: int) -> Iterator[Shift]:
    hours, n = day.hours, day.date.toordinal()
    stints = sorted(((s.start_ms, s, e) for e in day.entries for s in e.work), key=lambda each: each[0])
    for name in hours.spec.mechanics:
        own = ((s, e) for at_ms, s, e in stints if s.mechanic == name and hours.day_of(at_ms) == n)
        own = ((s, e) for s, e in own if s.end_ms - s.start_ms >= MINUTE_MS)
        spells = [
            Spell(entry, run[0].start_ms, run[-1].end_ms, [*dict.fromkeys(s.component for s in run)])
            for entry, pairs in groupby(own, key=lambda pair: pair[1])
            for run in [[stint for stint, _ in pairs]]
        ]
        is_away = any(
            c.mechanic == name and not c.available and c.start_ms <= now_ms < c.end_ms for c in day.changes
        )
        busy = next((s.entry for s in spells if s.start_ms <= now_ms + 1000 < s.end_ms), None)
        if is_away or not any(a <= now_ms < b for a, b in hours.spans(n, name)):
            doing = "away" if is_away else "not in now"
        elif busy:
            doing = f"{'on' if busy.status == 'started' else 'due on'} {day.words.vehicle(busy.vehicle_id)}"
        else:
            doing = "free"
        yield Shift(name, day.opening(name), doing * (day.date == day.words.today), spells)


def needing_a_person(found: WorkshopSnapshot) -> list[Entry]:
    """Whatever its day."""
    visits = found.state.visits.values()
    near = (v for v in visits if not v.slot or v.request.stands_since_ms or v.slot.start_ms < found.now_ms)
    entries = (entry_of(visit, found.now_ms) for visit in near)
    wanted = (e for e in entries if _is_held_up(e))
    return sorted(wanted, key=lambda each: (each.status == "no bay", each.start))


def _is_held_up(entry: Entry) -> bool:
    in_hand = {"after its limit", *["broken down"] * (entry.status == "started")}
    return bool({*entry.alarms} - in_hand) or entry.status in ("waiting", "no bay")


class News(NamedTuple):
    """A change to a visit that its driver had been promised."""

    entry: Entry
    was: datetime | int
    key: str  # It is new again if the visit moves again.


def to_tell(
    found: WorkshopSnapshot, withdrawn: Iterable[VisitUpdate], actions: Iterable[Action]
) -> list[News]:
    """Those that have a new day, or today or tomorrow a new time."""
    hours, now_ms, news = found.hours, found.now_ms, []
    of_vehicle = defaultdict[str, list[Visit]](list)
    for visit in found.state.visits.values():
        of_vehicle[visit.vehicle_id].append(visit)
        if (was_ms := visit.promised_ms) and not visit.request.stands_since_ms:
            start_ms = visit.slot.start_ms if visit.slot else 0
            is_soon = start_ms < hours.midnight_ms(hours.day_of(now_ms) + 2)
            if hours.day_of(start_ms) != hours.day_of(was_ms) or (
                is_soon and abs(start_ms - was_ms) > GRACE_MS
            ):
                when = start_ms // GRACE_MS if is_soon else hours.day_of(start_ms)
                news.append(News(entry_of(visit, now_ms), was_ms, f"{visit.id}:{when}"))
    for each in (v for v in withdrawn if v.promised and to_ms(v.computed_at) > now_ms - 3 * DAY_MS):
        own = of_vehicle[each.vehicle_id]
        # Its work may only have gone to another visit, for which the vehicle must still come.
        heir = next((v for v in own if {*v.request.components} & {*each.components}), None)
        if not heir:
            news.append(News(past_entry(each), each.start, f"{each.visit_id}:off"))
        elif _is_news_of(heir, each, hours) and not any(one.entry.visit_id == heir.id for one in news):
            news.append(News(entry_of(heir, now_ms), each.start, f"{each.visit_id}:{heir.id}"))
    told = {each.subject for each in actions}
    return sorted(
        (each for each in news if f"told:{each.key}" not in told), key=lambda each: each.entry.start
    )


def _is_news_of(heir: Visit, withdrawn: VisitUpdate, hours: Hours) -> bool:
    """Not if the vehicle is here already, or comes that day in any case."""
    if heir.id == withdrawn.visit_id or heir.request.stands_since_ms or heir.request.report:
        return False
    return not heir.slot or hours.day_of(heir.slot.start_ms) != hours.day_of(to_ms(withdrawn.start))
