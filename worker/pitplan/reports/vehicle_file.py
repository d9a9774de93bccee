"""One vehicle's file, for an auditor. `vehicle_entries.py` gathers what it holds, and this lays it out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from pitplan.catalogue import Catalogue
from pitplan.messages.plans import VehicleView
from pitplan.presenting.words import Words, spoken
from pitplan.reports import outcome_cells
from pitplan.reports.compliance import FIGURES
from pitplan.reports.outcome_cells import full_date, record_number
from pitplan.reports.outcomes import (
    DONE_PAST_LIMIT,
    WAITING_PAST_LIMIT,
    OutcomeRow,
    end_of_period_ms,
    outcome_rows,
)
from pitplan.reports.period import Period
from pitplan.reports.sheets import Amount, Cell, Chart, Figure, Report, Table
from pitplan.reports.vehicle_entries import (
    ActionEntry,
    ComingEntry,
    ReadingEntry,
    RecordEntry,
    RequestEntry,
    action_entries,
    coming_entries,
    reading_entries,
    record_entries,
    request_entries,
)
from pitplan.reports.vehicle_verdict import Standing, period_in_words, verdict
from pitplan.store.actions import Action
from pitplan.store.vehicles import Snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import Assessment, assess

_NOTES = ("A vehicle keeps its latest 1,000 records, and 500 that corrections have replaced.",)


def report(
    vehicle: Snapshot, outcomes: Sequence[OutcomeRow], actions: Sequence[Action], period: Period, words: Words
) -> Report:
    """Build a vehicle's file. `actions` are what people did to it on the pages, newest first."""
    view = vehicle.view()
    catalogue = vehicle.config.catalogue
    stored_history = vehicle.state.whole()
    assessment = assess(stored_history, catalogue, vehicle.config.now_for(stored_history, vehicle.now))
    as_of = period.day(end_of_period_ms(period, assessment.now_ms))
    at_end = Standing(as_of, [row for row in outcomes if row.record_id is None])
    today = _standing_today(assessment, catalogue, period)
    history = assessment.history
    descriptions = _request_descriptions(history)

    records = record_entries(vehicle.state, assessment, outcomes, period)
    coming = coming_entries(view)
    requests = request_entries(assessment, period)
    readings = reading_entries(history, period)
    page_actions = action_entries(actions, period)

    past_limit = [row for row in outcomes if row.outcome in (*DONE_PAST_LIMIT, *WAITING_PAST_LIMIT)]
    if today.day > as_of:
        past_limit += today.past_limit

    tables = [
        _past_limit_table(past_limit, words),
        _coming_table(coming, descriptions, words),
        _requests_table(requests, words),
        _readings_table(readings, words),
        _actions_table(page_actions, words),
    ]
    return Report(
        title=f"Vehicle file: {view.name or view.vehicle_id}",
        scope=_scope(view, period, today.day),
        data={
            "vehicle_id": view.vehicle_id,
            "name": view.name,
            "aliases": view.aliases,
            "profile": view.profile,
            "from": period.first,
            "to": period.last,
            "as_of": as_of,
            "past_limit": past_limit,
            "records": records,
            "coming": coming,
            "requests": requests,
            "corrected_readings": readings,
            "actions": page_actions,
        },
        verdict=verdict(assessment, period, outcomes, at_end=at_end, today=today, words=words),
        figures=_record_counts(records),
        tables=[table for table in tables if table.has_rows],
        rows=_records_table(records, descriptions, words),
        charts=_yearly_charts(outcomes),
        notes=_NOTES,
    )


def _request_descriptions(history: History) -> dict[str, str]:
    return {request.id: request.description for request in history.requests.all() if request.description}


def _standing_today(assessment: Assessment, catalogue: Catalogue, period: Period) -> Standing:
    """Return what needs attention today, whatever period the file is for."""
    day = period.day(assessment.now_ms)
    only_today = Period(day, day, period.zone)
    rows = outcome_rows(assessment.history, catalogue, only_today, assessment.now_ms, tolerance=0.0)
    return Standing(day, [row for row in rows if row.record_id is None])


def _scope(view: VehicleView, period: Period, today: date) -> str:
    parts = [spoken(view.profile or "no profile"), f"Records {period_in_words(period)}"]
    if view.aliases:
        parts.insert(0, f"Also known as {', '.join(view.aliases)}")
    return " · ".join([*parts, f"Drawn up on {full_date(today)}"])


def _past_limit_table(rows: Sequence[OutcomeRow], words: Words) -> Table:
    def cells(row: OutcomeRow) -> list[Cell]:
        return [row.date, *outcome_cells.cells(row, words), "yes" if row.statutory else ""]

    by_date = sorted(rows, key=lambda row: (row.date, row.component))
    headers = ["Date", *outcome_cells.HEADERS, "Statutory"]
    return Table("Work past a limit", headers, lambda: map(cells, by_date))


def _record_counts(records: Sequence[RecordEntry]) -> dict[str, Figure]:
    in_force = [record for record in records if record.status == "in force"]
    deferrals = [record for record in in_force if record.kind == "deferral"]
    amended = [record for record in records if record.status in ("replaced", "cancelled")]
    return {
        "Records": Figure(len(in_force) - len(deferrals)),
        "Deferrals": Figure(len(deferrals)),
        "Replaced or cancelled": Figure(len(amended)),
    }


def _coming_table(coming: Sequence[ComingEntry], descriptions: Mapping[str, str], words: Words) -> Table:
    def cells(entry: ComingEntry) -> list[Cell]:
        work = words.task(entry.component, descriptions)
        return [work, _day(entry.due, words), _day(entry.limit, words), _day(entry.planned, words)]

    return Table("Dates to come", ["Work", "Due", "Limit", "Planned"], lambda: map(cells, coming))


def _requests_table(requests: Sequence[RequestEntry], words: Words) -> Table:
    def cells(request: RequestEntry) -> list[Cell]:
        what = request.description or words.task(request.request_id)
        off_road = "yes" if request.off_road else ""
        return [_day(request.at, words), what, off_road, request.by, request.status]

    headers = ["Date", "What", "Off the road", "By", "Standing"]
    return Table("Defects and breakdowns", headers, lambda: map(cells, requests))


def _readings_table(readings: Sequence[ReadingEntry], words: Words) -> Table:
    def cells(entry: ReadingEntry) -> list[Cell]:
        text = _readings_text(entry.readings, words)
        if entry.cancelled:
            text = "taken out"
        elif entry.new_meter:
            text += ", new meter"
        return [_day(entry.at, words), text, entry.by]

    return Table("Readings entered or corrected", ["Date", "Reading", "By"], lambda: map(cells, readings))


def _actions_table(actions: Sequence[ActionEntry], words: Words) -> Table:
    def cells(action: ActionEntry) -> list[Cell]:
        return [_minute(action.at, words), action.by, action.text]

    return Table("Said on the pages", ["When", "By", "What"], lambda: map(cells, actions))


def _records_table(records: Sequence[RecordEntry], descriptions: Mapping[str, str], words: Words) -> Table:
    currency = words.catalogue.currency

    def cells(record: RecordEntry) -> list[Cell]:
        return [
            _day(record.at, words),
            record.kind,
            words.tasks(record.components, descriptions),
            _outcomes_text(record, descriptions, words),
            _readings_text(record.readings, words),
            _day(record.until, words),
            _amount(record.labour_hours, "h"),
            _amount(record.cost, currency),
            record.mechanic,
            record.by,
            record.status,
            _minute(record.changed_at, words),
            record.record_id,
            record.version,
            words.garage(record.supplier) if record.supplier else None,
            record_number(record.record_id),
            currency if record.cost is not None else None,
        ]

    of_the_work = ["Date", "Kind", "Work", "Outcome", "Readings", "Until", "Hours", "Cost", "Mechanic"]
    headers = [
        *of_the_work,
        "By",
        "Standing",
        "Changed",
        "Record",
        "Version",
        "Supplier",
        "Number",
        "Currency",
    ]
    shown = [header for header in headers if header not in ("Record", "Currency")]
    return Table("Records", headers, lambda: map(cells, records), shown_headers=shown)


def _outcomes_text(record: RecordEntry, descriptions: Mapping[str, str], words: Words) -> str:
    """Give the outcome of a record's only task, or name each task with its own."""
    if len(record.components) == 1 and record.outcomes.keys() == set(record.components):
        return record.outcomes[record.components[0]]
    return "; ".join(
        f"{words.task(task, descriptions)}: {outcome}" for task, outcome in record.outcomes.items()
    )


def _amount(value: float | None, unit: str | None) -> Amount | None:
    return None if value is None else Amount(value, unit)


def _yearly_charts(outcomes: Sequence[OutcomeRow]) -> list[Chart]:
    """Return the chart of the tasks done in each year, or no chart if none was done."""
    done = [row for row in outcomes if row.outcome in FIGURES["done"]]
    if not done:
        return []
    years = sorted({row.date.year for row in done})
    counts = Counter((row.date.year, row.outcome) for row in done)
    series = {}
    for outcome in FIGURES["done"]:
        series[outcome.capitalize()] = [counts[year, outcome] for year in years]
    return [Chart("Tasks done, by year", labels=[str(year) for year in years], series=series)]


def _readings_text(readings: Mapping[str, float], words: Words) -> str:
    return ", ".join(words.reading(meter, value) for meter, value in readings.items())


def _day(at: datetime | None, words: Words) -> date | None:
    return words.local(at).date() if at else None


def _minute(at: datetime | None, words: Words) -> str | None:
    return f"{words.local(at):%Y-%m-%d %H:%M}" if at else None
