"""One vehicle's file, for an auditor. `vehicle_entries.py` gathers what it holds, and this lays it out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from pitplan.catalogue import Catalogue
from pitplan.messages.plans import VehicleView
from pitplan.presenting.words import Words, spoken
from pitplan.reports import outcome_cells
from pitplan.reports.compliance import FIGURES
from pitplan.reports.outcome_cells import NOT_SIGNED_IN, full_date, record_number
from pitplan.reports.outcomes import (
    DONE_PAST_LIMIT,
    WAITING_PAST_LIMIT,
    OutcomeRow,
    end_of_period_ms,
    outcome_rows,
)
from pitplan.reports.period import Period
from pitplan.reports.sheets import Amount, Cell, Chart, Figure, Report, Table, Worded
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
        _lay_ups_table(assessment, period),
        _coming_table([] if history.retired else coming, today, descriptions, words),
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
    shown = ["Date", *outcome_cells.SHOWN_HEADERS, "Statutory"]
    return Table("Work past a limit", headers, lambda: map(cells, by_date), shown_headers=shown)


def _lay_ups_table(assessment: Assessment, period: Period) -> Table:
    """List the period's lay-ups. They explain a gap in the records, as nothing is overdue during one."""
    rows: list[list[Cell]] = []
    for lay_up in assessment.lay_ups:
        if lay_up.start_ms < period.until_ms and period.from_ms < lay_up.end_ms:
            until = period.day(lay_up.end_ms) if lay_up.has_end else "not known"
            rows.append([period.day(lay_up.start_ms), until])
    return Table("Laid up", ["From", "Until"], lambda: rows)


def _record_counts(records: Sequence[RecordEntry]) -> dict[str, Figure]:
    in_force = [record for record in records if record.status == "in force"]
    deferrals = [record for record in in_force if record.kind == "deferral"]
    amended = [record for record in records if record.status in ("replaced", "cancelled")]
    return {
        "Records": Figure(len(in_force) - len(deferrals)),
        "Deferrals": Figure(len(deferrals)),
        "Replaced or cancelled": Figure(len(amended)),
    }


def _coming_table(
    coming: Sequence[ComingEntry], today: Standing, descriptions: Mapping[str, str], words: Words
) -> Table:
    """List each task's next dates, soonest first. A deferral's date must not pass for the real limit."""
    notes = {}
    for row in today.past_limit:
        notes[row.component] = "Overdue" if row.outcome == "overdue" else "Past its own limit, but deferred"

    def cells(entry: ComingEntry) -> list[Cell]:
        dates = [_day(at, words) for at in (entry.due, entry.limit, entry.planned)]
        return [words.task(entry.component, descriptions), *dates, notes.get(entry.component)]

    by_date = sorted(coming, key=lambda entry: _day(entry.due or entry.planned, words) or date.max)
    return Table("Dates to come", ["Work", "Due", "Limit", "Planned", "Note"], lambda: map(cells, by_date))


def _requests_table(requests: Sequence[RequestEntry], words: Words) -> Table:
    def cells(request: RequestEntry) -> list[Cell]:
        what = request.description or words.task(request.request_id)
        off_road = "yes" if request.off_road else ""
        return [_day(request.at, words), what, off_road, _person(request.by), request.status]

    headers = ["Date", "What", "Off the road", "By", "Standing"]
    return Table("Defects and breakdowns", headers, lambda: map(cells, requests))


def _readings_table(readings: Sequence[ReadingEntry], words: Words) -> Table:
    def cells(entry: ReadingEntry) -> list[Cell]:
        text = _readings_text(entry.readings, words)
        if entry.cancelled:
            text = "taken out"
        elif entry.new_meter:
            text += ", new meter"
        return [_day(entry.at, words), text, _person(entry.by)]

    return Table("Readings entered or corrected", ["Date", "Reading", "By"], lambda: map(cells, readings))


def _actions_table(actions: Sequence[ActionEntry], words: Words) -> Table:
    def cells(action: ActionEntry) -> list[Cell]:
        return [_minute(action.at, words), _person(action.by), action.text]

    return Table("Said on the pages", ["When", "By", "What"], lambda: map(cells, actions))


def _records_table(records: Sequence[RecordEntry], descriptions: Mapping[str, str], words: Words) -> Table:
    currency = words.catalogue.currency
    by_version = sorted(records, key=lambda record: record.version or 0)
    last_versions = {record.record_id: record for record in by_version}

    def cells(record: RecordEntry) -> list[Cell]:
        return [
            _day(record.at, words),
            _kind(record, descriptions, words),
            words.tasks(record.components, descriptions),
            _outcomes(record, descriptions, words),
            _readings_text(record.readings, words),
            _day(record.until, words),
            None if record.labour_hours is None else Amount(record.labour_hours, "h"),
            None if record.cost is None else Amount(record.cost, currency, is_money=True),
            record.mechanic,
            _person(record.by),
            _status(record, last_versions[record.record_id]),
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
    shown = [header for header in headers if header not in ("Record", "Version", "Currency")]
    return Table("Records", headers, lambda: map(cells, records), shown_headers=shown)


def _person(by: str | None) -> Cell:
    return Worded(by, "not signed in") if by == NOT_SIGNED_IN else by


def _kind(record: RecordEntry, descriptions: Mapping[str, str], words: Words) -> Cell:
    """Give a record's kind. It is "preventive" by default, which the repair of a puncture is not."""
    requests = [task for task in record.components if task in descriptions and task not in words.labels]
    if record.kind == "preventive" and requests and len(requests) == len(record.components):
        return Worded(record.kind, "on request")
    return record.kind


def _status(record: RecordEntry, last_version: RecordEntry) -> Cell:
    """Give a record's standing. If a cancellation replaced it, then nothing stands in its place."""
    if record.status == "replaced" and last_version.kind == "cancellation":
        return Worded(record.status, "cancelled")
    return record.status


def _outcomes(record: RecordEntry, descriptions: Mapping[str, str], words: Words) -> Cell:
    """Name each of a record's tasks with its outcome, unless all have the same."""
    in_full = "; ".join(
        f"{words.task(task, descriptions)}: {outcome}" for task, outcome in record.outcomes.items()
    )
    outcomes = set(record.outcomes.values())
    if len(outcomes) != 1 or record.outcomes.keys() != set(record.components):
        return in_full
    [outcome] = outcomes
    return outcome if len(record.components) == 1 else Worded(in_full, outcome)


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
