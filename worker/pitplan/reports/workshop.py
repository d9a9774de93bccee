"""The workshop report: what was promised, and what happened."""

from collections.abc import Mapping, Sequence

from msgspec.structs import asdict

from pitplan.presenting.words import Words
from pitplan.reports.period import Period, step_label
from pitplan.reports.sheets import (
    Amount,
    Cell,
    Chart,
    Figure,
    Filter,
    Report,
    Table,
    as_share,
    counted,
    percent,
    vehicle_cells,
    was_or_were,
)
from pitplan.reports.visit_rows import KEPT, NOT_PROMISED, UNPLANNED, VisitRow
from pitplan.reports.visit_totals import GarageTotals, Totals, totals_by_garage, totals_by_month, totals_of

_NOT_KEPT = "not as promised"  # picks every broken promise, whatever its cause
_NOTES = (
    "It goes by the log of visits, which holds 16 months, and by their records as they now stand. "
    "Imported records are not in it.",
    "Times off the road need a visit to have been started. Real hours need that, or hours on its record.",
    "Work outside counts in visits, promises and times off the road, but not in the workshop's own hours.",
)
_MONTH_HEADERS = (
    "Month",
    "Visits",
    "% on the promised day",
    "% of own hours unplanned",
    "Real hours, % of book",
    "Mean hours off the road",
    "Mean hours waiting",
    "Visits outside",
)
_GARAGE_HEADERS = (
    "Garage",
    "Visits",
    "% on the promised day",
    "Unplanned visits",
    "Book hours",
    "Hours off the road",
)
_VISIT_HEADERS = (
    "Date",
    "Workshop",
    "Vehicle",
    "Name",
    "Work",
    "Promised",
    "Outcome",
    "Book hours",
    "Real hours",
    "Hours off the road",
    "Hours waiting",
    "Done by",
)


def report(rows: list[VisitRow], period: Period, scope: str, words: Words, only: Filter) -> Report:
    """Build the workshop report. `only` picks the visits that people are shown: the figures count all."""
    rows = [row for row in rows if period.first <= row.date <= period.last]
    rows.sort(key=lambda row: (row.date, row.visit_id))
    total = totals_of(rows)
    months = totals_by_month(rows)
    garages = totals_by_garage(rows)

    tables = [_months_table(months), _garages_table(garages, words), _causes_table(total)]
    return Report(
        title="Workshop",
        scope=scope,
        data={
            "from": period.first,
            "to": period.last,
            **asdict(total),
            "months": months,
            "garages": garages,
            "rows": rows,
        },
        verdict=_verdict(total, period),
        figures=_figures(total),
        tables=[table for table in tables if table.has_rows],
        rows=_visits_table(rows, words, only),
        charts=[_hours_chart(months)] if total.hours else [],
        notes=_NOTES,
    )


def _verdict(total: Totals, period: Period) -> str:
    if not total.visits:
        return f"No visit on a calendar was done from {period}."
    sentences = [f"From {period}, none of the visits that were done had been promised a day."]
    if total.promised:
        kept = f"{total.on_promised_day:,} of {counted(total.promised, 'promised visit')}"
        sentences = [f"From {period}, {kept} {was_or_were(total.on_promised_day)} done on the day."]
    if total.hours:
        share = as_share(total.unplanned_hours, total.hours)
        sentences.append(f"{share} of the workshop's own hours were unplanned.")
    if total.outside_visits:
        outside = f"{total.outside_visits:,} of {counted(total.visits, 'visit')}"
        sentences.append(f"{outside} {was_or_were(total.outside_visits)} done outside.")
    if total.unplanned_outside_visits:
        unplanned = total.unplanned_outside_visits
        hours = _hours(total.unplanned_outside_hours)
        sentences.append(f"Of those, {unplanned:,} {was_or_were(unplanned)} unplanned: {hours} by the book.")
    return " ".join(sentences)


def _figures(total: Totals) -> dict[str, Figure]:
    """Return the headline numbers. The four after the first add up to it."""
    never_promised = total.visits - total.promised - total.unplanned_visits
    figures = {
        "Visits done": Figure(total.visits, {}),
        "On the promised day": Figure(total.on_promised_day, {"outcome": KEPT}),
        "Not as promised": Figure(total.promised - total.on_promised_day, {"outcome": _NOT_KEPT}),
        "Unplanned visits": Figure(total.unplanned_visits, {"outcome": UNPLANNED}),
        "Never promised": Figure(never_promised, {"outcome": NOT_PROMISED}),
        "Promises kept": Figure(as_share(total.on_promised_day, total.promised)),
        "Mean time off the road": Figure(_hours(total.mean_off_road_hours) or "–"),
        "Mean time waiting": Figure(_hours(total.mean_waited_hours) or "–"),
    }
    is_all_outside = 0 < total.outside_visits == total.visits
    if not is_all_outside:
        figures["Unplanned share of own hours"] = Figure(as_share(total.unplanned_hours, total.hours))
        figures["Real hours against the book's"] = Figure(as_share(total.labour_hours, total.book_hours))
    if total.outside_visits:
        figures["Of all visits, done outside"] = Figure(total.outside_visits)
    return figures


def _hours(hours: float | None) -> Amount | None:
    return None if hours is None else Amount(hours, "h")


def _months_table(months: Mapping[str, Totals]) -> Table:
    rows: list[list[Cell]] = [
        [
            step_label(month),
            Figure(totals.visits, {"month": month}),
            percent(totals.on_promised_day, totals.promised),
            percent(totals.unplanned_hours, totals.hours),
            percent(totals.labour_hours, totals.book_hours),
            _hours(totals.mean_off_road_hours),
            _hours(totals.mean_waited_hours),
            totals.outside_visits,
        ]
        for month, totals in months.items()
    ]
    return Table("By month", _MONTH_HEADERS, lambda: rows)


def _garages_table(garages: Mapping[str, GarageTotals], words: Words) -> Table:
    rows: list[list[Cell]] = [
        [
            words.garage(garage),
            Figure(totals.visits, {"garage": garage}),
            percent(totals.on_promised_day, totals.promised),
            totals.unplanned_visits,
            _hours(totals.book_hours),
            _hours(totals.off_road_hours),
        ]
        for garage, totals in garages.items()
    ]
    return Table("By garage", _GARAGE_HEADERS, lambda: rows)


def _causes_table(total: Totals) -> Table:
    rows = [(cause, Figure(count, {"outcome": cause})) for cause, count in total.not_kept.items()]
    return Table("Why not as promised", ["Cause", "Visits"], lambda: rows)


def _hours_chart(months: Mapping[str, Totals]) -> Chart:
    series = {
        "Planned": [totals.hours - totals.unplanned_hours for totals in months.values()],
        "Unplanned": [totals.unplanned_hours for totals in months.values()],
    }
    return Chart("Hours of work, by month", labels=[step_label(month) for month in months], series=series)


def _visits_table(rows: Sequence[VisitRow], words: Words, only: Filter) -> Table:
    """Return the table of the visits that `only` picks, by outcome, garage and month."""
    if "garage" in only:
        rows = [row for row in rows if row.outside and row.done_by == only["garage"]]
    if only.get("outcome") == _NOT_KEPT:
        rows = [row for row in rows if row.is_broken_promise]
    elif "outcome" in only:
        rows = [row for row in rows if row.outcome == only["outcome"]]
    if "month" in only:
        rows = [row for row in rows if row.date.isoformat().startswith(only["month"])]
    return Table(
        "Visits", _VISIT_HEADERS, lambda: (_cells(row, words) for row in rows), id_headers=("Vehicle",)
    )


def _cells(row: VisitRow, words: Words) -> list[Cell]:
    return [
        row.date,
        row.workshop,
        *vehicle_cells(row.vehicle_id, words),
        words.tasks(row.components, row.descriptions),
        row.promised,
        row.outcome,
        _hours(row.book_hours),
        _hours(row.labour_hours),
        _hours(row.off_road_hours),
        _hours(row.waited_hours),
        words.garage(row.done_by),
    ]
