"""All that was ever said of each component and work request, so that its history can be had at any date."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from pitplan.catalogue import ComponentSpec, Profile
from pitplan.catalogue.names import name_key
from pitplan.vehicle.history.facts import Record, Request
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.component_history import (
    ComponentHistories,
    ComponentHistory,
    Countdown,
    comes_after,
)
from pitplan.vehicle.wear.markers import is_marker
from pitplan.vehicle.wear.windows import expiry_since_ms

# A one-off job has no rule but its request's date, whatever it costs or needs.
ONE_OFF_JOB = ComponentSpec.model_construct(preventive_cost=0.0)


class _Asked(NamedTuple):
    """A work request, and the record that closed it if any has."""

    request: Request
    closed_by: Record | None

    def is_open_until(self, end: Record) -> bool:
        is_closed_sooner = self.closed_by is not None and self.closed_by.at_ms < end.at_ms
        return self.closed_by == end or (comes_after(end, self.request) and not is_closed_sooner)


@dataclass
class Timeline:
    """One component, or one one-off job, through the vehicle's whole history."""

    spec: ComponentSpec
    renewals: list[Record] = field(default_factory=list)
    expiry: tuple[int, int] | None = None
    deferrals: list[Record] = field(default_factory=list)
    countdowns: list[Countdown] = field(default_factory=list)
    requests: list[_Asked] = field(default_factory=list)

    def ended_lives(self, from_ms: float, until_ms: float) -> Iterator[tuple[ComponentHistory, Record]]:
        """Yield each renewal between two times, after the history as it stood just before that work."""
        for count, renewal in enumerate(self.renewals):
            is_recorded_twice = count > 0 and self.renewals[count - 1].at_ms == renewal.at_ms
            if from_ms <= renewal.at_ms <= until_ms and not is_recorded_twice:
                yield self._history(self.renewals[:count], renewal), renewal

    def ended_jobs(self, from_ms: float, until_ms: float) -> Iterator[tuple[ComponentHistory, Record]]:
        """Yield the same for each record that closed a work request, and renewed nothing."""
        for request, record in self.requests:
            if record and from_ms <= record.at_ms <= until_ms and not self._is_renewal(record):
                yield ComponentHistory(request=request, deferral=self._deferral([], record)), record

    def history_at(self, end: Record) -> ComponentHistory:
        """Return the history as it stood at a marker."""
        return self._history([renewal for renewal in self.renewals if renewal.at_ms <= end.at_ms], end)

    def _is_renewal(self, record: Record) -> bool:
        return any(renewal.id == record.id for renewal in self.renewals)

    def _history(self, renewals: list[Record], end: Record) -> ComponentHistory:
        history = ComponentHistory(renewals=renewals)
        if self.deferrals:
            history.deferral = self._deferral(renewals, end)
        if self.countdowns:
            since_ms = renewals[-1].at_ms if renewals else -inf
            history.countdowns = tuple(told for told in self.countdowns if since_ms < told.at_ms <= end.at_ms)
        if self.requests:
            still_open = (asked.request for asked in self.requests if asked.is_open_until(end))
            history.request = min(still_open, key=lambda request: request.due_ms or inf, default=None)
        if self.expiry and end.at_ms > expiry_since_ms(self.spec.interval.period, *self.expiry):
            history.expiry = self.expiry
        return history

    def _deferral(self, renewals: list[Record], end: Record) -> Record | None:
        """Return the last deferral between the last of `renewals` and `end`."""
        since = _place(renewals[-1]) if renewals else (-inf, "")
        for deferral in reversed(self.deferrals):
            is_before_end = deferral.at_ms <= end.at_ms if is_marker(end) else _place(deferral) < _place(end)
            if is_before_end:
                return deferral if _place(deferral) > since else None
        return None


def _place(record: Record) -> tuple[float, str]:
    """Return what orders a vehicle's records."""
    return record.at_ms, record.id


def timelines_of(
    history: History, records: list[Record], profile: Profile, present: ComponentHistories
) -> dict[str, Timeline]:
    """Return a timeline for each component, and for each one-off job but breakdowns, which have no limit."""
    timelines = {}
    for name, spec in profile.components.items():
        now = present.components[name]
        timelines[name] = Timeline(spec, renewals=now.renewals, expiry=now.expiry)

    for request, closed_by in present.requests:
        if not request.off_road:
            _add_request(timelines, request, closed_by, profile)
    for (given_name, meter), (at_ms, amount) in history.countdowns.items():
        component = profile.names.one(given_name)
        if component:
            timelines[component].countdowns.append(Countdown(meter, at_ms, amount))
    _add_deferrals(timelines, records, profile)
    return timelines


def _add_request(
    timelines: dict[str, Timeline], request: Request, closed_by: Record | None, profile: Profile
) -> None:
    """Add a request to its own timeline, or to that of the component that it is named like."""
    name = profile.names.one(request.id) or request.id
    if name not in timelines:
        timelines[name] = Timeline(ONE_OFF_JOB)
    timeline = timelines[name]
    closers = [renewal for renewal in timeline.renewals if comes_after(renewal, request)]
    if closed_by:
        closers.append(closed_by)
    timeline.requests.append(_Asked(request, min(closers, key=_place, default=None)))


def _add_deferrals(timelines: dict[str, Timeline], records: list[Record], profile: Profile) -> None:
    jobs = {name_key(name): name for name in timelines.keys() - profile.components.keys()}
    for record in records:
        if record.kind == "deferral" and record.until_ms:
            names, others = profile.names.match(record.components)
            for name in [*names, *(jobs[key] for key in map(name_key, others) if key in jobs)]:
                timelines[name].deferrals.append(record)
