"""Checking each life that a component has had against its limits. Nothing here is forecast.

A *life* runs from one renewal to the next. Its *overrun* is how far past a limit it went, as a share of the
interval: 0.1 is 10% late, and -0.1 is 10% early. Where a meter was not read, only bounds on it are known.
"""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.periods import to_the_end_of
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.wear.pauses import pauses_of
from pitplan.vehicle.wear.windows import Window, calendar_rules, point_served

# Gives the least and the most that a meter's total can have been at a record, or None if nothing is known.
TotalBounds = Callable[[str, Record], tuple[float, float] | None]

_ROUNDING = 1e-9  # An overrun this small is none.
_SEASON_INTERVAL_DAYS = 365


class CheckedLife(NamedTuple):
    """A life that has been checked against its limits. It ends at a renewal, or at the end of a period."""

    end: Record
    is_first: bool  # There is no record of its beginning.
    min_overrun: float  # -inf if nothing is known
    max_overrun: float
    meter: str  # of the limit that `min_overrun` is about, or "" if it has no limit
    past_by: float  # `min_overrun`, in that meter's unit
    deferral: Record | None  # that allowed it to go on until its end

    @property
    def is_known(self) -> bool:
        """Return whether anything is known of how near it came to a limit."""
        return self.min_overrun > -inf

    @property
    def is_past_limit(self) -> bool:
        """Return whether it certainly went past a limit."""
        return self.min_overrun > _ROUNDING

    @property
    def is_on_time(self) -> bool:
        """Return whether it certainly kept every limit."""
        return self.is_within(tolerance=0.0)

    def is_within(self, tolerance: float) -> bool:
        """Return whether it certainly overran by no more than `tolerance`."""
        return self.max_overrun <= tolerance + _ROUNDING


class _Overrun(NamedTuple):
    """How far a life went past one limit. Of several, the greatest is the worst."""

    least: float
    most: float
    meter: str
    past_by: float  # `least`, in the meter's unit

    @classmethod
    def unknown(cls, meter: str) -> "_Overrun":
        return cls(least=-inf, most=inf, meter=meter, past_by=0.0)

    def excused(self) -> "_Overrun":
        """Return the overrun of a life that ended in a pause: at worst, it was just on time."""
        return _Overrun(min(0.0, self.least), min(0.0, self.most), self.meter, min(0.0, self.past_by))


def marker_at(at_ms: int) -> Record:
    """Return a record of no work, to mark a time such as the end of a period."""
    return Record(
        at_ms=at_ms,
        id="",
        version=None,
        cancelled=False,
        kind="repair",
        components=(),
        started_at_ms=None,
        readings=(),
    )


def records_by_component(profile: Profile, records: Sequence[Record]) -> dict[str, list[Record]]:
    """Return each component's renewals and deferrals, from records that are in date order."""
    by_component: dict[str, list[Record]] = {name: [] for name in profile.components}
    for record in records:
        named, _unknown = profile.names.match(record.components)
        if record.kind == "deferral":
            for name in named:
                by_component[name].append(record)
        elif record.renews:
            for name in profile.links.renewed_by(named):
                _add_renewal(by_component[name], record, is_named=name in named)
    return by_component


def _add_renewal(records: list[Record], renewal: Record, is_named: bool) -> None:
    """Add a renewal to one component's records, unless it was renewed at that very time already."""
    if records and records[-1].renews and records[-1].at_ms == renewal.at_ms:
        return
    if renewal.used and not is_named:
        # The part-worn part is the one that the record names. What its task includes is new.
        renewal = renewal._replace(used=())
    records.append(renewal)


class LimitChecker:
    """Checks the lives of one component of one vehicle."""

    def __init__(
        self,
        spec: ComponentSpec,
        total_bounds: TotalBounds,
        zone: ZoneInfo,
        expiry: tuple[int, int] | None = None,
        lay_ups: tuple[LayUp, ...] = (),
    ) -> None:
        """Check against `spec`. If an expiry date was given, `expiry` is when that was, and the date."""
        self._spec = spec
        self._total_bounds = total_bounds
        self._zone = zone
        self._expiry = expiry
        self._lay_ups = lay_ups
        self._pauses = pauses_of(spec, tuple(_to_the_day_of_return(lay_up, zone) for lay_up in lay_ups), zone)

    def lives(self, records: Sequence[Record], end: Record) -> Iterator[CheckedLife]:
        """Yield the life that each renewal up to `end` finished, and lastly the one that is running then."""
        start: Record | None = None  # the renewal that began the present life
        window: Window | None = None  # the dates in which it should end
        deferral: Record | None = None
        points_served: dict[str, int] = {}  # by meter, for an interval that keeps to a grid

        for record in records:
            if record.at_ms > end.at_ms:
                continue
            if record.kind == "deferral":
                if record.until_ms:
                    deferral = record
                continue

            window = self._expiry_window(start, record) or window
            yield self._check(start, record, window, points_served, deferral)

            start = record
            deferral = None
            window = self._window_after(record, window)
            self._advance_grids(points_served, record)

        window = self._expiry_window(start, end) or window
        yield self._check(start, end, window, points_served, deferral)

    def _expiry_window(self, start: Record | None, end: Record) -> Window | None:
        """Return the window that the given expiry date sets, if that date is about this life."""
        period = self._spec.interval.period
        if not self._expiry or not period:
            return None
        given_ms, due_ms = self._expiry
        # Work before this is what gave that date.
        since_ms = min(given_ms, due_ms - period.longest_days / 2 * DAY_MS)
        had_begun = start is None or start.at_ms <= since_ms
        if had_begun and since_ms < end.at_ms:
            return calendar_rules(self._spec, self._zone).expiring(given_ms, due_ms)
        return None

    def _window_after(self, renewal: Record, previous: Window | None) -> Window | None:
        """Return the window of the life that a renewal begins, or None if no rule goes by the calendar."""
        if not self._spec.interval.period and not self._spec.is_yearly:
            return None
        days_already_used = dict(renewal.used).get(CALENDAR, 0.0)
        new_at_ms = max(0.0, renewal.at_ms - days_already_used * DAY_MS)
        dates = calendar_rules(
            self._spec, self._zone, by_date_alone=bool(renewal.day_ends_ms), lay_ups=self._lay_ups
        )
        return dates.after(new_at_ms, previous)

    def _advance_grids(self, points_served: dict[str, int], renewal: Record) -> None:
        """Note which point of each meter's grid a renewal stands for, if the component keeps to grids."""
        if self._spec.fixed != "always":
            return
        for meter, interval in self._spec.interval.by_meter.items():
            bounds = self._total_bounds(meter, renewal)
            if not bounds:
                continue
            least_total, _ = bounds
            # Work from before the meter's first reading has no lower bound, and so no point.
            if least_total > -inf:
                points_served[meter] = point_served(least_total / interval, points_served.get(meter))

    def _check(
        self,
        start: Record | None,
        end: Record,
        window: Window | None,
        points_served: dict[str, int],
        deferral: Record | None,
    ) -> CheckedLife:
        """Check one life against each of its limits, and keep the worst."""
        overruns = []
        paused_until_ms = self._paused_until_ms(start, end)
        is_paused = _began_ms(end) <= paused_until_ms
        if window:
            if not is_paused:
                window = window._replace(closes_ms=max(window.closes_ms, paused_until_ms))
            overruns.append(self._calendar_overrun(window, end))
        for meter in self._spec.interval.by_meter:
            overruns.append(self._meter_overrun(meter, start, end, points_served.get(meter)))
        if not overruns:
            overruns.append(_Overrun.unknown(meter=""))

        if is_paused:
            overruns = [overrun.excused() for overrun in overruns]

        worst = max(overruns)
        is_deferred = deferral is not None and _began_ms(end) <= (deferral.until_ms or 0)
        return CheckedLife(
            end=end,
            is_first=start is None,
            min_overrun=worst.least,
            max_overrun=max(overrun.most for overrun in overruns),
            meter=worst.meter,
            past_by=worst.past_by,
            deferral=deferral if is_deferred else None,
        )

    def _paused_until_ms(self, start: Record | None, end: Record) -> float:
        """Return until when a lay-up or a season has let a life run on, or -inf if none has."""
        if self._pauses is None:
            return -inf
        born_ms = start.at_ms if start else -inf
        return self._pauses.moved_ms(-inf, undone_at_ms=end.last_ms, born_ms=born_ms)

    def _meter_overrun(
        self, meter: str, start: Record | None, end: Record, last_point_served: int | None
    ) -> _Overrun:
        """Return how far a life went past its limit on one meter."""
        at_start = self._total_bounds(meter, start) if start else None
        at_end = self._total_bounds(meter, end)
        if not (start and at_start and at_end):
            return _Overrun.unknown(meter)
        least_at_start, most_at_start = at_start
        least_at_end, most_at_end = at_end

        interval = self._spec.interval.by_meter[meter]
        if last_point_served is None:
            allowed = interval - dict(start.used).get(meter, 0.0)
            earliest_due = least_at_start + allowed
            latest_due = most_at_start + allowed
        else:
            earliest_due = latest_due = (last_point_served + 1) * interval

        past_by = least_at_end - latest_due
        most_past_by = most_at_end - earliest_due
        return _Overrun(least=past_by / interval, most=most_past_by / interval, meter=meter, past_by=past_by)

    def _calendar_overrun(self, window: Window, end: Record) -> _Overrun:
        """Return how far a life went past its window.

        Work is in time if it began in time. A limit that is the end of a day is passed by whole days.
        """
        closes_at_end_of_day = window.closes_ms % 60_000 == 59_000  # Such a window closes at 23:59:59.
        if end.day_ends_ms and closes_at_end_of_day:
            days_late: float = round((end.day_ends_ms - window.closes_ms) / DAY_MS)
        else:
            days_late = (_began_ms(end) - window.closes_ms) / DAY_MS
        share = days_late / self._interval_days(window)
        return _Overrun(least=share, most=share, meter=CALENDAR, past_by=days_late)

    def _interval_days(self, window: Window) -> float:
        """Return the length of the interval that ends in `window`. Months differ, so those are counted."""
        period = self._spec.interval.period
        if not period:
            return _SEASON_INTERVAL_DAYS
        if not period.months:
            return period.days
        since_ms = max(0.0, window.since_ms)
        return round((period.after(since_ms, self._zone) - since_ms) / DAY_MS)


def _to_the_day_of_return(lay_up: LayUp, zone: ZoneInfo) -> LayUp:
    """Extend a lay-up to the end of its last day, as a record of that day may have no time."""
    if not lay_up.has_end:
        return lay_up
    return lay_up._replace(end_ms=round(to_the_end_of("day", lay_up.end_ms, zone)))


def _began_ms(record: Record) -> int:
    return record.started_at_ms or record.at_ms
