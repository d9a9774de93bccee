"""Replays `limits_of` over a vehicle's past, to say how each life ended. It has no limits of its own.

A *life* runs from one renewal to the next, or from a work request to the record that closes it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.periods import to_the_end_of
from pitplan.messages.values import DAY_MS
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.lay_ups import LayUp
from pitplan.vehicle.wear.ages import Moment, total_at_record
from pitplan.vehicle.wear.component_history import ComponentHistories, ComponentHistory
from pitplan.vehicle.wear.limits import limits_of
from pitplan.vehicle.wear.markers import is_marker, marker_at
from pitplan.vehicle.wear.measured import readings_before, readings_of_gauge
from pitplan.vehicle.wear.overruns import LifeEnd, Overrun, TotalBounds
from pitplan.vehicle.wear.timeline import ONE_OFF_JOB, timelines_of


class CheckedLife(NamedTuple):
    """A life that has been set against its limits. It ends at a record, or at a marker if it is running."""

    component: str
    start: Record | None  # the renewal that began it, if that is known
    end: Record
    has_limits: bool
    overruns: list[Overrun]  # Those of limits that count from a service with no record are left out.
    request: Request | None = None
    measurement: float | None = None  # the last of its gauge that is believed
    needs_a_reading: bool = False  # The forecast puts it past a limit, and no reading shows that.
    deferral: Record | None = None  # its last
    is_within_deferral: bool = False

    @property
    def is_running(self) -> bool:
        return is_marker(self.end)

    @property
    def worst(self) -> Overrun | None:
        """Return the overrun of the limit that it went furthest past, or came nearest to."""
        return max(self.overruns, key=lambda overrun: overrun.severity, default=None)

    @property
    def is_past_limit(self) -> bool:
        """Say whether it went past a limit, even if a deferral allowed that."""
        return any(overrun.is_past for overrun in self.overruns)


class Replay:
    """Checks the lives of one vehicle's components and work requests."""

    def __init__(
        self,
        history: History,
        records: list[Record],
        profile: Profile,
        present: ComponentHistories,
        now: Moment,
        bounds: TotalBounds,
    ) -> None:
        """Replay `records`, which `sort_by_component` has sorted into `present`."""
        self._history = history
        self._profile = profile
        self._present = present
        self._now = now
        self._bounds = bounds
        self._timelines = timelines_of(history, records, profile, present)
        self._moments: dict[tuple[int, str], Moment] = {}  # The tasks of one record share theirs.
        self._lay_ups_for_work = tuple(self._to_the_day_of_return(lay_up) for lay_up in now.lay_ups)

    def ended(self, from_ms: float, until_ms: float) -> Iterator[CheckedLife]:
        """Yield the life that each task of each record ended, between two times."""
        for name, timeline in self._timelines.items():
            for history, record in timeline.ended_lives(from_ms, until_ms):
                yield self._check(name, timeline.spec, history, record)
            for history, record in timeline.ended_jobs(from_ms, until_ms):
                yield self._check(name, ONE_OFF_JOB, history, record)

    def running_at(self, at_ms: int) -> Iterator[CheckedLife]:
        """Yield the lives that were running at a time in the past, as far as readings show them."""
        end = marker_at(at_ms)
        for name, timeline in self._timelines.items():
            history = timeline.history_at(end)
            if history.request or name in self._profile.components:
                yield self._check(name, timeline.spec, history, end)

    def running_now(self) -> Iterator[CheckedLife]:
        """Yield the lives that are running now. As in the vehicle's view, the forecast counts."""
        end = marker_at(self._now.now_ms)
        for name, timeline in self._timelines.items():
            history = self._present.components.get(name) or timeline.history_at(end)
            if history.request and history.request.off_road:  # It is off the road, and not overdue.
                history = replace(history, request=None)
            if history.request or name in self._profile.components:
                yield self._check(name, timeline.spec, history, end, is_now=True)

    def _check(
        self, name: str, spec: ComponentSpec, history: ComponentHistory, end: Record, is_now: bool = False
    ) -> CheckedLife:
        """Set a life against its limits. A deferral does not hide the limits that it replaced."""
        only_wears = not (spec.limits or spec.has_rules or history.has_own_terms or history.expiry)
        if only_wears:  # This only saves time.
            return CheckedLife(name, history.last_renewal, end, has_limits=False, overruns=[])
        with_deferral = self._against_limits(name, spec, history, end, is_now)
        if history.deferral is None:
            return with_deferral

        undeferred = self._against_limits(name, spec, replace(history, deferral=None), end, is_now)
        is_only_past_deferral = with_deferral.is_past_limit and not undeferred.is_past_limit
        life = with_deferral if is_only_past_deferral or not undeferred.has_limits else undeferred
        return life._replace(deferral=history.deferral, is_within_deferral=not with_deferral.is_past_limit)

    def _against_limits(
        self, name: str, spec: ComponentSpec, history: ComponentHistory, end: Record, is_now: bool
    ) -> CheckedLife:
        """Ask for a life's limits as they stood at its end, and measure it against them."""
        moment = self._now if is_now else self._moment_at(end)
        readings = readings_of_gauge(spec, self._history)
        if spec.measured and not is_now:
            readings = readings_before(end, spec.measured, readings)
        limits = limits_of(spec, self._profile, history, readings, moment)

        life_end = LifeEnd(spec, limits, end, moment, self._bounds)
        overruns = life_end.by_readings()
        forecast = life_end.by_forecast() if is_marker(end) else []
        is_shown_by_readings = any(overrun.is_past for overrun in overruns)
        if is_now and not forecast:
            overruns = [overrun.at_worst_on_time() for overrun in overruns]
        elif is_now and not is_shown_by_readings:
            overruns = forecast
        condition = limits.life.condition
        return CheckedLife(
            component=name,
            start=limits.life.history.last_renewal,
            end=end,
            has_limits=bool(limits.limits),
            overruns=overruns,
            request=history.request,
            measurement=condition.trusted[-1].value if condition and condition.trusted else None,
            needs_a_reading=bool(forecast) and not is_shown_by_readings,
        )

    def _moment_at(self, end: Record) -> Moment:
        """Return the vehicle's meters as they stood at a record or a marker."""
        key = (end.at_ms, end.id)
        if key not in self._moments:
            self._moments[key] = self._now._replace(
                totals=_TotalsAt(self._now, end),
                unix_day=end.at_ms / DAY_MS,
                by_rhythm=False,
                lay_ups=self._now.lay_ups if is_marker(end) else self._lay_ups_for_work,
            )
        return self._moments[key]

    def _to_the_day_of_return(self, lay_up: LayUp) -> LayUp:
        """Extend a lay-up to the end of its last day, as work on that day may have come before any use."""
        if not lay_up.has_end:
            return lay_up
        return lay_up._replace(end_ms=round(to_the_end_of("day", lay_up.end_ms, self._now.zone)))


class _TotalsAt(dict[str, float]):
    """Each meter's total at a record. One is worked out only when a limit needs it."""

    def __init__(self, now: Moment, record: Record) -> None:
        self._meters = now.meters
        self._record = record

    def __missing__(self, name: str) -> float:
        total, _is_set_aside = total_at_record(self._meters[name], name, self._record)
        self[name] = total
        return total
