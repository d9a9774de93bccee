"""Price one vehicle's records by the catalogue. Both sides of a backtest are priced in this way."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from pitplan.catalogue.components import Weibull
from pitplan.messages.values import CALENDAR, DAY_MS
from pitplan.reports.forecast import failures_between
from pitplan.reports.period import Period
from pitplan.simulation.past import Past
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.lay_ups import lay_ups_of
from pitplan.vehicle.wear.ages import Moment
from pitplan.vehicle.wear.component_history import sort_by_component
from pitplan.vehicle.wear.markers import marker_at
from pitplan.vehicle.wear.replay import CheckedLife, Replay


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

    for life in _lives(past, list(records), period):
        _add_life(costs, past, life)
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


def _lives(past: Past, records: list[Record], period: Period) -> list[CheckedLife]:
    """Return each life that ran on past the start of the comparison, set against the catalogue's limits."""
    end_ms = max(past.until_ms, *(record.at_ms for record in records))
    # Deferrals, countdowns and the like were said of the real parts, so neither side is held to them.
    history = History(past.history.id)
    at_end = Moment(
        meters=past.meters,
        totals={name: past.total(name, end_ms) for name in past.meters},
        unix_day=end_ms / DAY_MS,
        first_unix_day=records[0].at_ms / DAY_MS,
        notice_days=0,
        by_rhythm=False,
        in_service_ms=None,
        zone=period.zone,
        lay_ups=lay_ups_of(past.history),
    )

    def least_and_most(meter: str, record: Record) -> tuple[float, float]:
        total = _total_at(past, meter, record)
        return total, total

    present = sort_by_component(history, records, past.profile)
    replay = Replay(history, records, past.profile, present, at_end, least_and_most)
    return [*replay.ended(past.from_ms + 1, end_ms), *replay.running_at(end_ms)]


def _add_life(costs: Costs, past: Past, life: CheckedLife) -> None:
    """Add one life's failures, passed limit and unused life, or the wear that it has at the end.

    A side that ends with worn parts has not saved their cost, but only put it off. The visits must have
    been added already, as that wear bears its share of a set-up.
    """
    if life.start is None:
        return
    profile = past.profile
    spec = profile.components[life.component]
    task_cost = spec.preventive_cost + spec.duration_hours * profile.downtime_cost_per_hour
    setup_per_task = costs.setup_cost / costs.tasks if costs.tasks else profile.setup_cost

    worst = life.worst
    share_used = 1 + worst.severity if worst and worst.is_known else 0.0
    if spec.wear:
        age = _age_at(past, spec.wear, life.start, life.end)
        age_at_start = min(age, _age_at(past, spec.wear, life.start, marker_at(past.from_ms)))
        costs.failure_cost += spec.wear.corrective_cost * failures_between(spec.wear, age_at_start, age)
        share_used = max(share_used, age / spec.wear.best_interval(profile.renewal_cost(spec)))
    if life.is_past_limit:
        costs.past_limit += 1
    if life.is_running:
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
