"""The hours, the cost and the parts that the coming work will take."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from math import expm1
from typing import Any

from msgspec import Struct

from pitplan.catalogue.components import Weibull
from pitplan.engine.problem import Method
from pitplan.engine.wear import expected_failures
from pitplan.exchange.hours import Hours
from pitplan.messages.values import CALENDAR, DAY_MS, HOUR_MS
from pitplan.presenting.words import Words, spoken
from pitplan.reports.period import Period, Step, name_of
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table, percent
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.planning.limits import as_far_as_sound, until_too_soon
from pitplan.vehicle.planning.planner import dated_problem, solved
from pitplan.vehicle.wear.assessment import Assessment
from pitplan.workshop.floor.lessons import Outlook

ANY_SKILL = "any"
MOST_YEARS = 5


class Row(Struct, gc=False):
    """One task of one visit. The first of a visit bears its shared dismantling."""

    date: date
    vehicle_id: str
    component: str
    skill: str
    hours: float
    cost: float
    parts: dict[str, float]
    published: bool  # It is in the vehicle's plan, and not beyond its end.


def continued(
    assessment: Assessment, method: Method, plan: Sequence[DatedVisit], until_ms: int
) -> list[DatedVisit]:
    """The plan, and then plan after plan, as if each were carried out."""
    visits = [visit for visit in plan if not assessment.wear.keys().isdisjoint(visit.components)]
    while not visits or visits[-1].start_ms < until_ms:
        rest = as_far_as_sound(
            assessment, visits, solved(assessment, dated_problem(assessment, method, visits), [])
        )
        rest = until_too_soon(assessment, [*visits, *rest])[len(visits) :] or rest[:1]
        if not rest or (visits and rest[-1].start_ms <= visits[-1].start_ms):
            break
        visits += rest
    return visits


def failures_between(wear: Weibull, young: float, old: float) -> float:
    """Of a part that has reached the first age. One that is replaced starts again, which is counted
    roughly."""
    hazard = expected_failures(old, wear.scale, wear.shape) - expected_failures(young, wear.scale, wear.shape)
    return (
        hazard
        if wear.failure == "repair"
        else -expm1(-hazard) + max(0, old - max(young, wear.scale)) / wear.scale
    )


class Forecast:
    """Show it each vehicle and each workshop, and then take its `report`."""

    def __init__(self, period: Period, step: Step, method: Method) -> None:
        self._period, self._step, self._method, self._steps = period, step, method, period.steps(step)
        self._spans = [(name, each.from_ms, each.until_ms) for name, each in self._steps.items()]
        self.rows: list[Row] = []
        self._sums, self._crew = (
            defaultdict[str, dict[str, float]](lambda: defaultdict(float)) for _ in "ab"
        )
        self._descriptions: dict[str, str] = {}

    def add_vehicle(self, assessment: Assessment, plan: Sequence[DatedVisit]) -> None:
        profile, period, now_ms = assessment.profile, self._period, assessment.now_ms
        assert profile is not None
        visits, published = continued(assessment, self._method, plan, period.until_ms), {v.id for v in plan}
        self._descriptions |= assessment.descriptions
        for visit in visits:
            names = [n for n in visit.components if n in assessment.specs and n not in assessment.breakdowns]
            # Late work is still to be done, so it is today's.
            if not (
                names and period.first <= (day := period.day(max(now_ms, visit.start_ms))) <= period.last
            ):
                continue
            access, sums = assessment.links.access_for(names), self._sums[name_of(day, self._step)]
            for n, name in enumerate(names):
                spec, is_published = assessment.specs[name], visit.id is not None and visit.id in published
                work = (
                    spec.duration_hours + 24 * access.duration * (n == 0),
                    spec.preventive_cost + access.cost * (n == 0),
                )
                self.rows.append(
                    Row(
                        day,
                        assessment.history.id,
                        name,
                        spec.skill or ANY_SKILL,
                        *work,
                        spec.parts,
                        is_published,
                    )
                )
                sums["downtime_cost"] += (
                    work[0] * profile.downtime_cost_per_hour * (visit.opportunity is None)
                )
            sums["visits"] += 1
            sums["setup_cost"] += profile.setup_cost
        for name, spec in profile.components.items():
            if spec.wear:
                renewals_ms = [
                    max(now_ms, v.start_ms)
                    for v in visits
                    if name in assessment.links.renewed_by(v.components)
                ]
                for step, count in self._failures(assessment, name, spec.wear, renewals_ms):
                    self._sums[step]["failures"] += count
                    self._sums[step]["failure_cost"] += count * spec.wear.corrective_cost

    def _failures(
        self, assessment: Assessment, name: str, wear: Weibull, renewals_ms: list[int]
    ) -> Iterator[tuple[str, float]]:
        rate = (1.0 if wear.meter == CALENDAR else assessment.meters[wear.meter].per_day) / DAY_MS
        young, born_ms = assessment.wear[name].ages.projected[wear.meter], assessment.now_ms
        for ends_ms in (*renewals_ms, self._spans[-1][2]):
            for step, from_ms, until_ms in self._spans:
                if from_ms < ends_ms and until_ms > born_ms < ends_ms:
                    ages = (
                        young + rate * (each - born_ms)
                        for each in (max(from_ms, born_ms), min(until_ms, ends_ms))
                    )
                    before, by_then = (failures_between(wear, young, each) for each in ages)
                    yield step, by_then - before
            young, born_ms = 0.0, ends_ms

    def add_workshop(self, hours: Hours, outlook: Outlook) -> None:
        """With no mechanics named, its bays stand for them."""
        for step, each in self._steps.items():
            for day in range(each.first.toordinal(), each.last.toordinal() + 1):
                self._sums[step]["unplanned_hours"] += outlook.reserve(day).mean_ms / HOUR_MS
                self._crew[step][ANY_SKILL] += 0 if hours.spec.mechanics else hours.capacity_ms(day) / HOUR_MS
                for name, mechanic in hours.spec.mechanics.items():
                    for skill in {ANY_SKILL, *mechanic.skills}:
                        self._crew[step][skill] += sum(b - a for a, b in hours.spans(day, name)) / HOUR_MS

    def report(self, scope: str, words: Words) -> Report:
        self.rows.sort(key=lambda row: (row.date, row.vehicle_id, row.component))
        by_step = defaultdict[str, list[Row]](list)
        for row in self.rows:
            by_step[name_of(row.date, self._step)].append(row)
        steps = {name: _totals(by_step[name], [self._sums[name]], [self._crew[name]]) for name in self._steps}
        total = _totals(self.rows, [*self._sums.values()], [*self._crew.values()])
        orders = [order for rows in by_step.values() for order in _orders(rows)]
        data = {
            "from": self._period.first,
            "to": self._period.last,
            **total,
            "periods": steps,
            "orders": orders,
            "rows": self.rows,
        }
        has_a_crew = total["skills"][ANY_SKILL]["crew_hours"]
        short = [name for name, each in steps.items() if has_a_crew and _is_short(each)]
        verdict = (
            f"{total['visits']:,.0f} visit(s) will take {total['hours']:,.0f} hours by the book, and cost "
            f"{words.money(total['cost'])} in parts and labour, at the catalogue's prices."
            if self.rows
            else "No work is planned in this period."
        )
        figures = {
            "Planned hours": f"{total['hours']:,.0f}",
            "Planned cost": words.money(total["cost"]),
            "Set-up and downtime": words.money(total["setup_cost"] + total["downtime_cost"]),
            "Expected failures": f"{total['failures']:,.1f}, {words.money(total['failure_cost'])}",
            "All three": words.money(
                sum(total[key] for key in ("cost", "setup_cost", "downtime_cost", "failure_cost"))
            ),
            "Unplanned hours": f"{total['unplanned_hours']:,.0f}",
        }
        return Report(
            "Forecast",
            scope,
            data,
            verdict
            + f" There is more work than crew in {', '.join(short[:6])}{', and later' * (len(short) > 6)}."
            * bool(short),
            {label: Figure(text) for label, text in figures.items()},
            self._tables(steps, orders),
            Table("Tasks", _HEADERS, lambda: (self._cells(row, words) for row in self.rows)),
            self._charts(steps) * bool(self.rows),
            [
                "Past the end of a vehicle's plan, it is planned on at today's use, with a bay always free.",
                "Expected failures come from the catalogue's wear. Unplanned hours are the workshop's "
                "reserve, which covers those failures too.",
            ],
        )

    def _tables(self, steps: Mapping[str, Any], orders: list[dict[str, Any]]) -> list[Table]:
        step, keys = spoken(self._step), ("hours", "cost", *_SUMS)
        labour = [
            [
                name,
                spoken(skill),
                each["hours"],
                each["crew_hours"],
                percent(each["hours"], each["crew_hours"]),
            ]
            for name, totals in steps.items()
            for skill, each in totals["skills"].items()
        ]
        return [
            Table(
                f"By {self._step}",
                [step, *map(spoken, keys)],
                lambda: ([n, *(t[k] for k in keys)] for n, t in steps.items()),
            ),
            Table(
                "Labour by skill", [step, "Skill", "Planned hours", "Crew hours", "% taken"], lambda: labour
            ),
            *[
                Table(
                    "Parts to order",
                    ["Part", "Quantity", "Needed by"],
                    lambda: ([*o.values()] for o in orders),
                )
            ]
            * bool(orders),
        ]

    def _charts(self, steps: Mapping[str, Any]) -> list[Chart]:
        def series(**keys: str) -> dict[str, list[float]]:
            return {spoken(label): [each[key] for each in steps.values()] for label, key in keys.items()}

        crew = [each["skills"][ANY_SKILL]["crew_hours"] for each in steps.values()]
        costs = series(
            planned="cost", set_up="setup_cost", downtime="downtime_cost", expected_failures="failure_cost"
        )
        hours = series(planned="hours", unplanned="unplanned_hours")
        return [
            Chart("Hours", [*steps], hours, ("The crew has", crew) if any(crew) else None),
            Chart("Cost", [*steps], costs),
        ]

    def _cells(self, row: Row, words: Words) -> list[Cell]:
        parts = ", ".join(f"{count:g} × {part}" for part, count in row.parts.items())
        work = words.task(row.component, self._descriptions), row.skill, row.hours, row.cost, parts
        return [
            row.date,
            row.vehicle_id,
            words.names.get(row.vehicle_id),
            *work,
            "yes" if row.published else "",
        ]


_SUMS = ("visits", "setup_cost", "downtime_cost", "failures", "failure_cost", "unplanned_hours")
_HEADERS = ("Date", "Vehicle", "Name", "Work", "Skill", "Hours", "Cost", "Parts", "In its plan")


def _totals(
    rows: Sequence[Row], sums: Sequence[dict[str, float]], crews: Sequence[dict[str, float]]
) -> dict[str, Any]:
    """The skill `any` is all the work, against all the crew."""
    hours, parts = defaultdict[str, float](float, {ANY_SKILL: 0.0}), defaultdict[str, float](float)
    for row in rows:
        for skill in {ANY_SKILL, row.skill}:
            hours[skill] += row.hours
        for part, count in row.parts.items():
            parts[part] += count
    skills = {
        skill: {"hours": round(work, 2), "crew_hours": round(sum(each.get(skill, 0.0) for each in crews), 2)}
        for skill, work in hours.items()
    }
    planned = {
        "hours": round(hours[ANY_SKILL], 2),
        "cost": round(sum(row.cost for row in rows), 2),
        "parts": dict(sorted(parts.items())),
    }
    return {
        **planned,
        "skills": skills,
        **{key: round(sum(each.get(key, 0.0) for each in sums), 2) for key in _SUMS},
    }


def _is_short(totals: Mapping[str, Any]) -> bool:
    spare = {skill: each["crew_hours"] - each["hours"] for skill, each in totals["skills"].items()}
    return any(hours < totals["unplanned_hours"] * (skill == ANY_SKILL) for skill, hours in spare.items())


def _orders(rows: Sequence[Row]) -> Iterator[dict[str, Any]]:
    """For one week or month: each part, with the day on which the first is fitted."""
    counts, first = Counter[str](), dict[str, date]()
    for row in rows:
        counts.update(row.parts)
        first = dict.fromkeys(row.parts, row.date) | first
    return (
        {"part": part, "quantity": counts[part], "needed_by": first[part]}
        for part in sorted(counts, key=first.__getitem__)
    )
