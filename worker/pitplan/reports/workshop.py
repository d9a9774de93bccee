"""What was promised, and what happened."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from msgspec import Struct

from pitplan.messages.calendars import VisitUpdate
from pitplan.presenting.words import Words
from pitplan.reports.period import Day, Period
from pitplan.reports.sheets import Cell, Chart, Figure, Filter, Report, Table, as_share, percent

KEPT, UNPLANNED, NOT_PROMISED = "on the promised day", "unplanned", "never promised"
_CAUSES = {
    "limit": "moved to keep a limit",
    "closure": "moved for want of a bay, a mechanic or a part",
    "person": "moved by a person",
    "missed": "did not come",
    "breakdown": "moved for a breakdown",
}


class Row(Struct):
    """One visit that is done."""

    date: date
    workshop: str
    vehicle_id: str
    visit_id: str
    components: list[str]
    descriptions: dict[str, str]
    promised: Day | None
    outcome: str
    book_hours: float
    labour_hours: float | None
    off_road_hours: float | None
    waited_hours: float | None

    @property
    def hours(self) -> float:
        return self.book_hours if self.labour_hours is None else self.labour_hours


def row_of(visit: VisitUpdate, zone: ZoneInfo) -> Row | None:
    """It is of the day on which it began."""
    if visit.status != "done" or not (took := visit.took):
        return None
    day, promised = (
        visit.start.astimezone(zone).date(),
        visit.promised and visit.promised.astimezone(zone).date(),
    )
    if took.unplanned or not promised:
        outcome = UNPLANNED if took.unplanned else NOT_PROMISED
    else:
        outcome = (
            KEPT
            if day == promised
            else _CAUSES.get(visit.moved_by or "", "done on another day, with no word")
        )
    about = visit.workshop, visit.vehicle_id, visit.visit_id, visit.components, visit.descriptions
    return Row(
        day,
        *about,
        promised,
        outcome,
        took.book_hours,
        took.labour_hours,
        took.off_road_hours,
        took.waited_hours,
    )


def _totals(rows: Sequence[Row]) -> dict[str, Any]:
    def mean(figures: list[float | None]) -> float | None:
        known = [each for each in figures if each is not None]
        return round(fmean(known), 2) if known else None

    outcomes, timed = (
        Counter(row.outcome for row in rows),
        [r for r in rows if r.labour_hours is not None and r.book_hours],
    )
    others = {
        name: count for name, count in outcomes.most_common() if name not in (KEPT, UNPLANNED, NOT_PROMISED)
    }
    return {
        "visits": len(rows),
        "promised": outcomes[KEPT] + sum(others.values()),
        "on_promised_day": outcomes[KEPT],
        "not_kept": others,
        "hours": round(sum(row.hours for row in rows), 2),
        "unplanned_hours": round(sum(row.hours for row in rows if row.outcome == UNPLANNED), 2),
        "mean_waited_hours": mean([row.waited_hours for row in rows]),
        "mean_off_road_hours": mean([row.off_road_hours for row in rows]),
        "labour_hours": round(sum(row.hours for row in timed), 2),
        "book_hours": round(sum(row.book_hours for row in timed), 2),
    }


def report(rows: list[Row], period: Period, scope: str, words: Words, only: Filter) -> Report:
    rows = sorted(
        (r for r in rows if period.first <= r.date <= period.last), key=lambda r: (r.date, r.visit_id)
    )
    by_month = defaultdict[str, list[Row]](list)
    for row in rows:
        by_month[f"{row.date:%Y-%m}"].append(row)
    total, months = _totals(rows), {month: _totals(each) for month, each in by_month.items()}
    kept, unplanned = (
        as_share(total["on_promised_day"], total["promised"]),
        as_share(total["unplanned_hours"], total["hours"]),
    )
    figures = {
        "Visits done": Figure(len(rows), {}),
        "On the promised day": Figure(kept, {"outcome": KEPT}),
        "Unplanned share of hours": Figure(unplanned, {"outcome": UNPLANNED}),
        "Real hours against the book's": Figure(as_share(total["labour_hours"], total["book_hours"])),
        "Mean hours off the road": Figure(f"{total['mean_off_road_hours'] or '–'}"),
        "Of those, waiting": Figure(
            f"{'–' if total['mean_waited_hours'] is None else total['mean_waited_hours']}"
        ),
    }
    monthly: list[list[Cell]] = [
        [
            month,
            Figure(each["visits"], {"month": month}),
            percent(each["on_promised_day"], each["promised"]),
            percent(each["unplanned_hours"], each["hours"]),
            percent(each["labour_hours"], each["book_hours"]),
            each["mean_off_road_hours"],
            each["mean_waited_hours"],
        ]
        for month, each in months.items()
    ]
    headers = [
        "Month",
        "Visits",
        "% on the promised day",
        "% of hours unplanned",
        "Real hours, % of book",
        "Mean hours off the road",
        "Mean hours waiting",
    ]
    causes = [[name, Figure(count, {"outcome": name})] for name, count in total["not_kept"].items()]
    hours = {
        "Planned": [each["hours"] - each["unplanned_hours"] for each in months.values()],
        "Unplanned": [each["unplanned_hours"] for each in months.values()],
    }
    picked = [
        r
        for r in rows
        if only.get("outcome", r.outcome) == r.outcome and f"{r.date}".startswith(only.get("month", ""))
    ]
    return Report(
        "Workshop",
        scope,
        {"from": period.first, "to": period.last, **total, "months": months, "rows": rows},
        f"{total['on_promised_day']:,} of {total['promised']:,} promised visit(s) were done on their day, "
        f"and {unplanned} of the hours were unplanned."
        if rows
        else "No visit on a calendar was done in this period.",
        figures,
        [
            Table("By month", headers, lambda: monthly),
            *[Table("Why not on the day", ["Cause", "Visits"], lambda: causes)] * bool(causes),
        ]
        * bool(rows),
        Table("Visits", _HEADERS, lambda: (_cells(row, words) for row in picked)),
        [Chart("Hours of work, by month", [*months], hours)] * bool(rows),
        [
            "It goes by the log of visits, which holds 16 months. Imported records are not in it.",
            "Times off the road need a visit to have been started. Real hours need that, or hours on its "
            "record.",
        ],
    )


_HEADERS = (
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
)


def _cells(row: Row, words: Words) -> list[Cell]:
    about = (
        row.workshop,
        row.vehicle_id,
        words.names.get(row.vehicle_id),
        words.tasks(row.components, row.descriptions),
    )
    return [
        row.date,
        *about,
        row.promised,
        row.outcome,
        row.book_hours,
        row.labour_hours,
        row.off_road_hours,
        row.waited_hours,
    ]
