"""Price one vehicle's records by the catalogue. Both sides of a backtest are priced in this way."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from pitplan.catalogue import ComponentSpec
from pitplan.catalogue.components import Weibull
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.reports.forecast import failures_between
from pitplan.reports.lives import LimitChecker, marker_at, records_by_component
from pitplan.reports.period import Period
from pitplan.simulation.past import Past
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.lay_ups import lay_ups_of


@dataclass
class Costs:
    """One side's figures, for one vehicle or for the fleet. The fields are those of the report's JSON."""

    visits: int = 0
    tasks: float = 0.0
    past_limit: float = 0.0  # tasks
    life_thrown_away: float = 0.0  # in money; it shows in the other costs, so it is not added to them
    hours_off_road: float = 0.0
    setup_cost: float = 0.0
    task_cost: float = 0.0
    downtime_cost: float = 0.0
    failure_cost: float = 0.0
    end_cost: float = 0.0  # of the wear that the parts have at the end
    cost: float = 0.0  # the five costs together


def priced(past: Past, records: Sequence[Record], period: Period) -> Costs:
    """Return what the records would cost the vehicle. Work on one day is one visit."""
    profile = past.profile
    costs = Costs()
    for same_day in _preventive_work_by_day(past, records, period).values():
        _add_visit(costs, past, same_day)
    costs.setup_cost = costs.visits * profile.setup_cost
    costs.downtime_cost = costs.hours_off_road * profile.downtime_cost_per_hour

    for name, own_records in records_by_component(profile, records).items():
        _add_lives(costs, past, profile.components[name], own_records, period)
    costs.cost = sum(
        [costs.setup_cost, costs.task_cost, costs.downtime_cost, costs.failure_cost, costs.end_cost]
    )
    return costs


def _preventive_work_by_day(
    past: Past, records: Sequence[Record], period: Period
) -> dict[date, list[Record]]:
    by_day = defaultdict(list)
    for record in records:
        if record.at_ms > past.from_ms and record.kind == "preventive":
            by_day[period.day(record.started_at_ms or record.at_ms)].append(record)
    return by_day


def _add_visit(costs: Costs, past: Past, records: list[Record]) -> None:
    """Add the tasks of one visit, and its time off the road."""
    profile = past.profile
    recorded: set[str] = set()
    for record in records:
        recorded.update(record.components)
    names = profile.links.listed(sorted(recorded))
    access = profile.links.access_for(names)
    specs = [profile.components[name] for name in names]

    costs.visits += 1
    costs.tasks += len(names)
    costs.task_cost += access.cost + sum(spec.preventive_cost for spec in specs)
    if not _is_in_an_opportunity(past, records[0]):
        costs.hours_off_road += 24 * access.duration + sum(spec.duration_hours for spec in specs)


def _is_in_an_opportunity(past: Past, record: Record) -> bool:
    return any(
        opportunity.start_ms <= record.last_ms and record.at_ms <= opportunity.end_ms
        for opportunity in past.history.opportunities.in_force()
        if not opportunity.unavailable
    )


def _add_lives(costs: Costs, past: Past, spec: ComponentSpec, records: list[Record], period: Period) -> None:
    """Add one component's failures, passed limits and unused life, and the wear that it has at the end.

    A side that ends with worn parts has not saved their cost, but only put it off. The visits must have
    been added already, as that wear bears its share of a set-up.
    """
    profile = past.profile
    task_cost = spec.preventive_cost + spec.duration_hours * profile.downtime_cost_per_hour
    setup_per_task = costs.setup_cost / costs.tasks if costs.tasks else profile.setup_cost

    def least_and_most(meter: str, record: Record) -> tuple[float, float]:
        total = _total_at(past, meter, record)
        return total, total

    end = marker_at(max(past.until_ms, records[-1].at_ms))
    checker = LimitChecker(spec, least_and_most, period.zone, lay_ups=lay_ups_of(past.history))
    _before_first_record, *lives = checker.lives(records, end)
    for renewal, life in zip(records, lives, strict=True):
        if life.end.at_ms <= past.from_ms:
            continue
        share_used = 1 + life.min_overrun if life.is_known else 0.0
        if spec.wear:
            age = _age_at(past, spec.wear, renewal, life.end)
            age_at_start = min(age, _age_at(past, spec.wear, renewal, marker_at(past.from_ms)))
            costs.failure_cost += spec.wear.corrective_cost * failures_between(spec.wear, age_at_start, age)
            share_used = max(share_used, age / spec.wear.best_interval(profile.renewal_cost(spec)))
        if life.is_past_limit:
            costs.past_limit += 1
        if life.end is end:
            costs.end_cost += min(1.0, max(0.0, share_used)) * (task_cost + setup_per_task)
        elif life.end.kind == "preventive":
            costs.life_thrown_away += max(0.0, 1 - share_used) * task_cost


def _age_at(past: Past, wear: Weibull, renewal: Record, later: Record) -> float:
    """Return the age at the later record, on the meter by which the part wears. It is never below 0."""
    return max(0.0, _total_at(past, wear.meter, later) - _total_at(past, wear.meter, renewal))


def _total_at(past: Past, meter: str, record: Record) -> float:
    """Return the meter's total when the record's work began. The calendar counts in days."""
    at_ms = record.started_at_ms or record.at_ms
    if meter == CALENDAR:
        return at_ms / DAY_MS
    return past.total(meter, at_ms)
