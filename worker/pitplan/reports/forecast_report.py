"""Sum up a forecast by week or month, and show it. The structs' fields are those of the report's JSON."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from msgspec import Struct, to_builtins

from pitplan.presenting.words import Words, spoken
from pitplan.reports.period import Period, Step, name_of
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table, garage_label, percent

ANY_SKILL = "any"  # In totals, it stands for all the work and all the crew.

_MOST_STEPS_NAMED = 6  # in the verdict
_SHOWN_BY_STEP = (
    "hours",
    "cost",
    "visits",
    "setup_cost",
    "downtime_cost",
    "failures",
    "failure_cost",
    "unplanned_hours",
)
_NOTES = (
    "Past the end of a vehicle's plan, it is planned on at today's use, with a bay always free.",
    "Expected failures come from the catalogue's wear. Unplanned hours are the workshop's "
    "reserve, which covers those failures too.",
)
_NOTE_ON_GARAGES = (
    "Work outside takes none of the workshop's hours or parts. Past the calendar, only the work that must "
    "go out is counted there. Garages' charges are on top of the planned cost."
)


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
    garage: str | None = None  # or `OFF_SITE`; None for the workshop's own work


class GarageSums(Struct):
    """The work that goes to one garage, and what it charges on top of the tasks' own cost."""

    visits: int = 0
    hours: float = 0.0
    charges: float = 0.0

    def add(self, other: "GarageSums") -> None:
        self.visits += other.visits
        self.hours = round(self.hours + other.hours, 2)
        self.charges = round(self.charges + other.charges, 2)


@dataclass
class Sums:
    """The figures of one week or month that its rows do not give."""

    visits: float = 0.0
    setup_cost: float = 0.0
    downtime_cost: float = 0.0
    failures: float = 0.0
    failure_cost: float = 0.0
    unplanned_hours: float = 0.0
    crew_hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by skill
    garages: dict[str, GarageSums] = field(default_factory=lambda: defaultdict(GarageSums))


class _Labour(Struct):
    """The planned work that needs one skill, and the time of the mechanics who have it."""

    hours: float
    crew_hours: float


class _Totals(Struct):
    """All the figures of one week or month, or of the whole period."""

    hours: float  # of the workshop's own work, as are the parts and the skills
    cost: float
    parts: dict[str, float]
    skills: dict[str, _Labour]
    visits: float
    setup_cost: float
    downtime_cost: float
    failures: float
    failure_cost: float
    unplanned_hours: float
    outside_hours: float
    garage_cost: float
    garages: dict[str, GarageSums]

    @property
    def crew_hours(self) -> float:
        return self.skills[ANY_SKILL].crew_hours

    @property
    def is_short_of_crew(self) -> bool:
        """Return whether any skill has too few hours, or the whole crew has too few for unplanned work."""
        if self.crew_hours - self.hours < self.unplanned_hours:
            return True
        return any(labour.crew_hours < labour.hours for labour in self.skills.values())


class _Order(Struct):
    """How many of one part are fitted in one week or month, and the day on which the first is."""

    part: str
    quantity: float
    needed_by: date


def forecast_report(
    *,
    rows: Sequence[Row],
    sums_by_step: Mapping[str, Sums],
    period: Period,
    step: Step,
    scope: str,
    words: Words,
    descriptions: dict[str, str],
) -> Report:
    """Return the report. The rows must be in order of date."""
    rows_by_step = defaultdict(list)
    for row in rows:
        rows_by_step[name_of(row.date, step)].append(row)
    by_step = {name: _totals(rows_by_step[name], [sums_by_step[name]]) for name in period.steps(step)}
    total = _totals(rows, list(sums_by_step.values()))
    orders = []
    for step_rows in rows_by_step.values():
        orders.extend(_orders(_own(step_rows)))

    tables = [_table_by_step(by_step, step), _table_of_labour(by_step, step)]
    notes = list(_NOTES)
    if total.garages:
        tables.append(_table_of_garages(by_step, step, words))
        notes.append(_NOTE_ON_GARAGES)
    if orders:
        tables.append(_table_of_orders(orders))
    data = {
        "from": period.first,
        "to": period.last,
        **to_builtins(total),
        "periods": to_builtins(by_step),
        "orders": to_builtins(orders, builtin_types=[date]),
        "rows": rows,
    }
    return Report(
        title="Forecast",
        scope=scope,
        data=data,
        verdict=_verdict(total, by_step, words),
        figures=_figures(total, words),
        tables=tables,
        rows=_table_of_tasks(rows, words, descriptions),
        charts=[_hours_chart(by_step), _cost_chart(by_step)] if rows else [],
        notes=notes,
    )


def _own(rows: Sequence[Row]) -> list[Row]:
    """Return the rows of the workshop's own work."""
    return [row for row in rows if row.garage is None]


def _totals(rows: Sequence[Row], all_sums: Sequence[Sums]) -> _Totals:
    """Add up the rows and the sums of some weeks or months."""
    own_rows = _own(rows)
    skills = _labour_by_skill(own_rows, all_sums)
    garages = _sums_by_garage(all_sums)
    return _Totals(
        hours=skills[ANY_SKILL].hours,
        cost=round(sum(row.cost for row in rows), 2),
        parts=dict(sorted(_count_parts(own_rows).items())),
        skills=skills,
        visits=sum(sums.visits for sums in all_sums),
        setup_cost=round(sum(sums.setup_cost for sums in all_sums), 2),
        downtime_cost=round(sum(sums.downtime_cost for sums in all_sums), 2),
        failures=round(sum(sums.failures for sums in all_sums), 2),
        failure_cost=round(sum(sums.failure_cost for sums in all_sums), 2),
        unplanned_hours=round(sum(sums.unplanned_hours for sums in all_sums), 2),
        outside_hours=round(sum(garage.hours for garage in garages.values()), 2),
        garage_cost=round(sum(garage.charges for garage in garages.values()), 2),
        garages=garages,
    )


def _sums_by_garage(all_sums: Sequence[Sums]) -> dict[str, GarageSums]:
    garages: dict[str, GarageSums] = defaultdict(GarageSums)
    for sums in all_sums:
        for name, garage in sums.garages.items():
            garages[name].add(garage)
    return dict(sorted(garages.items()))


def _labour_by_skill(rows: Sequence[Row], all_sums: Sequence[Sums]) -> dict[str, _Labour]:
    planned_hours = defaultdict(float, {ANY_SKILL: 0.0})
    for row in rows:
        for skill in {ANY_SKILL, row.skill}:
            planned_hours[skill] += row.hours

    by_skill = {}
    for skill, hours in planned_hours.items():
        crew_hours = sum(sums.crew_hours.get(skill, 0.0) for sums in all_sums)
        by_skill[skill] = _Labour(hours=round(hours, 2), crew_hours=round(crew_hours, 2))
    return by_skill


def _count_parts(rows: Sequence[Row]) -> dict[str, float]:
    counts: dict[str, float] = defaultdict(float)
    for row in rows:
        for part, count in row.parts.items():
            counts[part] += count
    return counts


def _orders(rows: Sequence[Row]) -> list[_Order]:
    """Return an order for each part in the rows of one week or month, the first needed first."""
    by_part: dict[str, _Order] = {}
    for row in rows:
        for part, count in row.parts.items():
            if part in by_part:
                by_part[part].quantity += count
            else:
                by_part[part] = _Order(part=part, quantity=count, needed_by=row.date)
    return list(by_part.values())


def _verdict(total: _Totals, by_step: Mapping[str, _Totals], words: Words) -> str:
    verdict = "No work is planned in this period."
    if total.visits:
        all_hours = total.hours + total.outside_hours
        verdict = (
            f"{total.visits:,.0f} visit(s) will take {all_hours:,.0f} hours by the book, and cost "
            f"{words.money(total.cost)} in parts and labour, at the catalogue's prices."
        )
    if total.garages:
        verdict += (
            f" Of those hours, {total.outside_hours:,.0f} are outside, and garages will charge "
            f"{words.money(total.garage_cost)} on top."
        )
    short_steps = [name for name, totals in by_step.items() if totals.is_short_of_crew]
    if total.crew_hours and short_steps:
        when = ", ".join(short_steps[:_MOST_STEPS_NAMED])
        if len(short_steps) > _MOST_STEPS_NAMED:
            when += ", and later"
        verdict += f" There is more work than crew in {when}."
    return verdict


def _figures(total: _Totals, words: Words) -> dict[str, Figure]:
    all_costs = sum([total.cost, total.setup_cost, total.downtime_cost, total.failure_cost])
    figures = {
        "Planned hours": Figure(f"{total.hours:,.0f}"),
        "Planned cost": Figure(words.money(total.cost)),
        "Set-up and downtime": Figure(words.money(total.setup_cost + total.downtime_cost)),
        "Expected failures": Figure(f"{total.failures:,.1f}, {words.money(total.failure_cost)}"),
        "All three": Figure(words.money(all_costs)),
        "Unplanned hours": Figure(f"{total.unplanned_hours:,.0f}"),
    }
    if total.garages:
        figures["Hours outside"] = Figure(f"{total.outside_hours:,.0f}")
        figures["Garages' charges"] = Figure(words.money(total.garage_cost))
        figures["All, with the garages"] = Figure(words.money(all_costs + total.garage_cost))
    return figures


def _table_by_step(by_step: Mapping[str, _Totals], step: Step) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            yield [name, *(getattr(totals, figure) for figure in _SHOWN_BY_STEP)]

    return Table(f"By {step}", [spoken(step), *map(spoken, _SHOWN_BY_STEP)], rows)


def _table_of_labour(by_step: Mapping[str, _Totals], step: Step) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            for skill, labour in totals.skills.items():
                taken = percent(labour.hours, labour.crew_hours)
                yield [name, spoken(skill), labour.hours, labour.crew_hours, taken]

    return Table("Labour by skill", [spoken(step), "Skill", "Planned hours", "Crew hours", "% taken"], rows)


def _table_of_garages(by_step: Mapping[str, _Totals], step: Step, words: Words) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            for garage, sums in totals.garages.items():
                yield [name, garage_label(garage, words.catalogue), sums.visits, sums.hours, sums.charges]

    return Table("Work outside", [spoken(step), "Garage", "Visits", "Book hours", "Charges"], rows)


def _table_of_orders(orders: Sequence[_Order]) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for order in orders:
            yield [order.part, order.quantity, order.needed_by]

    return Table("Parts to order", ["Part", "Quantity", "Needed by"], rows)


def _table_of_tasks(rows: Sequence[Row], words: Words, descriptions: dict[str, str]) -> Table:
    def cells(row: Row) -> list[Cell]:
        return [
            row.date,
            row.vehicle_id,
            words.names.get(row.vehicle_id),
            words.task(row.component, descriptions),
            row.skill,
            row.hours,
            row.cost,
            ", ".join(f"{count:g} × {part}" for part, count in row.parts.items()),
            "yes" if row.published else "",
            garage_label(row.garage or "", words.catalogue),
        ]

    headers = ("Date", "Vehicle", "Name", "Work", "Skill", "Hours", "Cost", "Parts", "In its plan", "Garage")
    return Table("Tasks", headers, lambda: map(cells, rows))


def _hours_chart(by_step: Mapping[str, _Totals]) -> Chart:
    steps = by_step.values()
    series = {
        "Planned": [totals.hours for totals in steps],
        "Unplanned": [totals.unplanned_hours for totals in steps],
    }
    crew_hours = [totals.crew_hours for totals in steps]
    mark = ("The crew has", crew_hours) if any(crew_hours) else None
    return Chart("Hours", list(by_step), series, mark)


def _cost_chart(by_step: Mapping[str, _Totals]) -> Chart:
    steps = by_step.values()
    series = {
        "Planned": [totals.cost for totals in steps],
        "Set up": [totals.setup_cost for totals in steps],
        "Downtime": [totals.downtime_cost for totals in steps],
        "Expected failures": [totals.failure_cost for totals in steps],
    }
    if any(totals.garages for totals in steps):
        series["Garages"] = [totals.garage_cost for totals in steps]
    return Chart("Cost", list(by_step), series)
