"""Each life that a component has had, judged against its limits. Nothing here is forecast."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.wear.windows import Window, dates_of, point_served

# The least and the most that a meter's total can have been at a record. None where it is not known.
Totals = Callable[[str, Record], tuple[float, float] | None]
_HAIR = 1e-9


class Life(NamedTuple):
    """From one renewal to the next, or to the end of a period. Shares are of the interval."""

    end: Record
    is_first: bool  # There is no record of its beginning.
    past: float  # at least so far past a limit; below 0, within them by no more. -inf if nothing is known.
    could_be: float  # and at most so far
    meter: str = ""  # whose limit that is
    amount: float = 0.0  # by which it is past
    deferral: Record | None = None  # that allowed it until its end

    @property
    def is_past(self) -> bool:
        return self.past > _HAIR

    @property
    def is_on_time(self) -> bool:
        return self.could_be <= _HAIR

    def is_within(self, tolerance: float) -> bool:
        return self.could_be <= tolerance + _HAIR


def moment(at_ms: int) -> Record:
    """To stand for the end of a period."""
    return Record(at_ms, "", None, False, "repair", (), None, ())


def by_component(profile: Profile, records: Sequence[Record]) -> dict[str, list[Record]]:
    """Each one's renewals and deferrals, by date."""
    found: dict[str, list[Record]] = {name: [] for name in profile.components}
    for record in records:
        names = profile.names.match(record.components)[0]
        for name in profile.links.renewed_by(names) if record.renews else names * (record.kind == "deferral"):
            if not (
                found[name]
                and record.renews
                and found[name][-1].renews
                and found[name][-1].at_ms == record.at_ms
            ):
                found[name].append(record._replace(used=()) if record.used and name not in names else record)
    return found


class Judge:
    """For one component of one vehicle. `expiry` is when a date was given for it, and that date."""

    def __init__(
        self, spec: ComponentSpec, totals: Totals, zone: ZoneInfo, expiry: tuple[int, int] | None = None
    ) -> None:
        self._spec, self._totals, self._zone, self._expiry = spec, totals, zone, expiry

    def lives(self, records: Sequence[Record], end: Record) -> Iterator[Life]:
        """One for each renewal up to `end`, and lastly the one that is going on then."""
        born, window, deferral, served = None, None, None, dict[str, int]()
        for record in (*(each for each in records if each.at_ms <= end.at_ms), end):
            if record.kind == "deferral":
                deferral = record if record.until_ms else deferral
                continue
            window = self._with_expiry(window, born, record)
            is_allowed = deferral and (record.started_at_ms or record.at_ms) <= (deferral.until_ms or 0)
            yield self._life(born, record, window, served)._replace(deferral=deferral if is_allowed else None)
            born, deferral = record, None
            if record is not end and (self._spec.interval.period or self._spec.season):
                done_ms = max(0.0, record.at_ms - dict(record.used).get(CALENDAR, 0.0) * DAY_MS)
                window = dates_of(self._spec, self._zone, bool(record.day_ends_ms)).after(done_ms, window)
            for meter, interval in (
                self._spec.interval.by_meter.items() if self._spec.fixed == "always" else ()
            ):
                if total := self._totals(meter, record):
                    served[meter] = point_served(total[0] / interval, served.get(meter))

    def _with_expiry(self, window: Window | None, born: Record | None, end: Record) -> Window | None:
        if not (self._expiry and (period := self._spec.interval.period)):
            return window
        said_ms, due_ms = self._expiry
        since_ms = min(
            said_ms, due_ms - period.longest_days / 2 * DAY_MS
        )  # Earlier work is what gave that date.
        is_its_life = (not born or born.at_ms <= since_ms) and since_ms < end.at_ms
        return dates_of(self._spec, self._zone).ending(due_ms, since_ms) if is_its_life else window

    def _life(self, born: Record | None, end: Record, window: Window | None, served: dict[str, int]) -> Life:
        found = [self._by_date(window, end)] if window else []
        for meter, interval in self._spec.interval.by_meter.items():
            then, now = born and self._totals(meter, born), self._totals(meter, end)
            if not (born and then and now):
                found.append((-inf, inf, meter, 0.0))
                continue
            room = interval - dict(born.used).get(meter, 0.0)
            due = [(served[meter] + 1) * interval] * 2 if meter in served else [each + room for each in then]
            found.append(((now[0] - due[1]) / interval, (now[1] - due[0]) / interval, meter, now[0] - due[1]))
        past, _, meter, amount = max(found, default=(-inf, inf, "", 0.0))
        return Life(end, not born, past, max((each[1] for each in found), default=inf), meter, amount)

    def _by_date(self, window: Window, end: Record) -> tuple[float, float, str, float]:
        """Work is in time if it began in time. A limit that is the end of a day is passed by whole days."""
        period, at_ms = self._spec.interval.period, end.started_at_ms or end.at_ms
        since_ms = max(0.0, window.since_ms)
        whole_days = round((period.after(since_ms, self._zone) - since_ms) / DAY_MS) if period else 365
        days = (at_ms - window.closes_ms) / DAY_MS
        if end.day_ends_ms and window.closes_ms % 60_000 == 59_000:
            days = round((end.day_ends_ms - window.closes_ms) / DAY_MS)
        share = days / (period.days if period and not period.months else whole_days)
        return share, share, CALENDAR, days
