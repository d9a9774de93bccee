"""Show a forecast, by week or month."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from msgspec import to_builtins

from pitplan.presenting.figures import about, amount
from pitplan.presenting.words import Words, spoken
from pitplan.reports.forecast_totals import ANY_SKILL, Order, Row, Sums, Totals, orders_of, totals_of
from pitplan.reports.period import Period, Step, name_of, step_label
from pitplan.reports.sheets import Amount, Cell, Chart, Figure, Report, Table, counted, percent, vehicle_cells

_MOST_STEPS_NAMED = 6  # in the verdict
_STEP_HEADERS = (
    "Planned hours",
    "Planned cost",
    "Visits",
    "Set-up cost",
    "Downtime cost",
    "Expected failures",
    "Their cost",
    "Unplanned hours",
)
_NOTES = (
    "Past the end of a vehicle's plan, it is planned on at today's use, with a bay always free.",
    "Expected failures come from the catalogue's wear. Unplanned hours are the workshop's "
    "reserve, which covers those failures too.",
    "All costs includes the catalogue's prices for set-up and for time off the road, which may be on no "
    "invoice. So it cannot be compared with the spend report.",
)
_NOTE_ON_GARAGES = (
    "Work outside takes none of the workshop's hours or parts. Past the calendar, only the work that must "
    "go out is counted there. Garages' charges are on top of the planned cost."
)


def forecast_report(
    *,
    rows: Sequence[Row],
    sums_by_step: Mapping[str, Sums],
    period: Period,
    step: Step,
    scope: str,
    words: Words,
    descriptions: Mapping[str, Mapping[str, str]],
) -> Report:
    """Return the report. The rows must be in order of date. `descriptions` are of each vehicle's requests."""
    rows_by_step = defaultdict(list)
    for row in rows:
        rows_by_step[name_of(row.date, step)].append(row)
    by_step = {name: totals_of(rows_by_step[name], [sums_by_step[name]]) for name in period.steps(step)}
    total = totals_of(rows, list(sums_by_step.values()))
    orders = []
    for step_rows in rows_by_step.values():
        orders.extend(orders_of(step_rows))

    tables = [_table_by_step(by_step, step, words), _table_of_labour(by_step, step)]
    notes = list(_NOTES)
    if total.garages:
        tables.append(_table_of_garages(by_step, step, words))
        notes.append(_NOTE_ON_GARAGES)
    parts = _table_of_parts(orders_of(rows), by_step) if orders else None
    if parts:
        tables.append(parts)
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
        verdict=_verdict(total, by_step, period, words),
        figures=_figures(total, words),
        tables=tables,
        rows=_table_of_tasks(rows, words, descriptions),
        charts=[_hours_chart(by_step), _cost_chart(by_step, words)] if rows else [],
        notes=notes,
        beside_rows=parts,
    )


def _verdict(total: Totals, by_step: Mapping[str, Totals], period: Period, words: Words) -> str:
    verdict = f"No work is planned from {period}."
    if total.visits:
        all_hours = total.hours + total.outside_hours
        visits = counted(round(total.visits), "visit")
        verdict = (
            f"From {period}, {visits} will take {about(all_hours)} hours by the book, "
            f"and cost {words.money(total.cost)} in parts and labour, at the catalogue's prices."
        )
    if total.garages:
        verdict += (
            f" Of those hours, {about(total.outside_hours)} are outside, and garages will charge "
            f"{words.money(total.garage_cost)} on top."
        )
    short_steps = [step_label(name) for name, totals in by_step.items() if totals.is_short_of_crew]
    if total.crew_hours and short_steps:
        when = ", ".join(short_steps[:_MOST_STEPS_NAMED])
        if len(short_steps) > _MOST_STEPS_NAMED:
            when += ", and later"
        verdict += f" There is more work than crew in {when}."
    return verdict


def _figures(total: Totals, words: Words) -> dict[str, Figure]:
    """Return the headline numbers. Estimated costs are rounded before they are added, so that they add up."""
    costs = {
        "Planned cost": total.cost,
        "Set-up and downtime": round(total.setup_cost + total.downtime_cost),
        "Expected failures' cost": round(total.failure_cost),
    }
    if total.garages:
        costs["Garages' charges"] = total.garage_cost
    figures = {label: Figure(_money(cost, words)) for label, cost in costs.items()}
    figures["All costs"] = Figure(_money(sum(costs.values()), words))
    figures["Planned hours"] = Figure(about(total.hours))
    figures["Unplanned hours"] = Figure(about(total.unplanned_hours))
    if total.garages:
        figures["Hours outside"] = Figure(about(total.outside_hours))
    figures["Expected failures"] = Figure(about(total.failures))
    return figures


def _money(cost: float, words: Words) -> Amount:
    return Amount(round(cost, 2), words.catalogue.currency, is_money=True)


def _table_by_step(by_step: Mapping[str, Totals], step: Step, words: Words) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            yield [
                step_label(name),
                totals.hours,
                _money(totals.cost, words),
                totals.visits,
                _money(totals.setup_cost, words),
                _money(totals.downtime_cost, words),
                totals.failures,
                _money(round(totals.failure_cost), words),
                totals.unplanned_hours,
            ]

    return Table(f"By {step}", [spoken(step), *_STEP_HEADERS], rows)


def _table_of_labour(by_step: Mapping[str, Totals], step: Step) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            for skill, labour in totals.skills.items():
                taken = percent(labour.hours, labour.crew_hours)
                yield [
                    step_label(name),
                    "All work" if skill == ANY_SKILL else spoken(skill),
                    labour.hours,
                    labour.crew_hours,
                    taken,
                ]

    return Table("Labour by skill", [spoken(step), "Skill", "Planned hours", "Crew hours", "% taken"], rows)


def _table_of_garages(by_step: Mapping[str, Totals], step: Step, words: Words) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name, totals in by_step.items():
            for garage, sums in totals.garages.items():
                charges = _money(sums.charges, words)
                yield [step_label(name), words.garage(garage), sums.visits, sums.hours, charges]

    return Table("Work outside", [spoken(step), "Garage", "Visits", "Book hours", "Charges"], rows)


def _table_of_parts(orders: Sequence[Order], by_step: Mapping[str, Totals]) -> Table:
    """Return a line for each part: its total, and then how many go in each week or month that needs parts."""
    parts_by_step = {name: totals.parts for name, totals in by_step.items() if totals.parts}

    def rows() -> Iterator[list[Cell]]:
        for order in orders:
            quantities = [Amount(parts.get(order.part, 0), None) for parts in parts_by_step.values()]
            yield [order.part, Amount(order.quantity, None), order.needed_by, *quantities]

    return Table("Parts to order", ["Part", "Total", "First needed", *map(step_label, parts_by_step)], rows)


def _table_of_tasks(
    rows: Sequence[Row], words: Words, descriptions: Mapping[str, Mapping[str, str]]
) -> Table:
    def cells(row: Row) -> list[Cell]:
        return [
            row.date,
            *vehicle_cells(row.vehicle_id, words),
            words.task(row.component, descriptions[row.vehicle_id]),
            row.skill,
            Amount(round(row.hours, 6), "h"),
            _money(row.cost, words),
            ", ".join(f"{amount(count)} × {part}" for part, count in row.parts.items()),
            "yes" if row.published else "",
            words.garage(row.garage or ""),
        ]

    headers = ("Date", "Vehicle", "Name", "Work", "Skill", "Hours", "Cost", "Parts", "In its plan", "Garage")
    return Table("Tasks", headers, lambda: map(cells, rows), id_headers=("Vehicle",))


def _hours_chart(by_step: Mapping[str, Totals]) -> Chart:
    steps = by_step.values()
    series = {
        "Planned": [totals.hours for totals in steps],
        "Unplanned": [totals.unplanned_hours for totals in steps],
    }
    crew_hours = [totals.crew_hours for totals in steps]
    mark = ("The crew has", crew_hours) if any(crew_hours) else None
    return Chart("Hours", list(map(step_label, by_step)), series, mark)


def _cost_chart(by_step: Mapping[str, Totals], words: Words) -> Chart:
    steps = by_step.values()
    series = {
        "Planned": [totals.cost for totals in steps],
        "Set up": [totals.setup_cost for totals in steps],
        "Downtime": [totals.downtime_cost for totals in steps],
        "Expected failures": [totals.failure_cost for totals in steps],
    }
    if any(totals.garages for totals in steps):
        series["Garages"] = [totals.garage_cost for totals in steps]
    currency = words.catalogue.currency
    title = f"Cost, in {currency}" if currency else "Cost"
    return Chart(title, list(map(step_label, by_step)), series)
