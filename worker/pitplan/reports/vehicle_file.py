"""One vehicle's file, for an auditor. `vehicle_entries.py` gathers what it holds, and this lays it out."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime

from pitplan.messages.plans import VehicleView
from pitplan.presenting.words import Words
from pitplan.reports.compliance import FIGURES
from pitplan.reports.outcomes import OutcomeRow, outcome_rows
from pitplan.reports.period import Period
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table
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
from pitplan.store.actions import Action
from pitplan.store.vehicles import Snapshot
from pitplan.vehicle.history.history import History
from pitplan.vehicle.wear.assessment import assess

_NOTES = ("A vehicle keeps its latest 1,000 records, and 500 that corrections have replaced.",)
_RECORD_HEADERS = (
    "Date",
    "Kind",
    "Work",
    "Outcome",
    "Readings",
    "Until",
    "Hours",
    "Cost",
    "Mechanic",
    "By",
    "Standing",
    "Changed",
    "Record",
    "Version",
    "Supplier",
)


def report(
    vehicle: Snapshot, actions: Sequence[Action], period: Period, tolerance: float, words: Words
) -> Report:
    """Build a vehicle's file. `actions` are what people did to it on the pages, newest first."""
    view = vehicle.view()
    catalogue = vehicle.config.catalogue
    stored_history = vehicle.state.whole()
    assessment = assess(stored_history, catalogue, vehicle.config.now_for(stored_history, vehicle.now))
    outcomes = list(outcome_rows(stored_history, catalogue, period, assessment.now_ms, tolerance))
    history = assessment.history
    descriptions = _request_descriptions(history)

    records = record_entries(vehicle.state, assessment, outcomes, period)
    coming = coming_entries(view)
    requests = request_entries(history, view, period)
    readings = reading_entries(history, period)
    page_actions = action_entries(actions, period)

    tables = [
        _coming_table(coming, descriptions, words),
        _requests_table(requests, words),
        _readings_table(readings, words),
        _actions_table(page_actions, words),
    ]
    return Report(
        title=f"Vehicle file: {view.name or view.vehicle_id}",
        scope=_scope(view, words),
        data={
            "vehicle_id": view.vehicle_id,
            "name": view.name,
            "aliases": view.aliases,
            "profile": view.profile,
            "records": records,
            "coming": coming,
            "requests": requests,
            "corrected_readings": readings,
            "actions": page_actions,
        },
        verdict=_verdict(view, records, outcomes, words),
        figures=_record_counts(records),
        tables=[table for table in tables if table.has_rows],
        rows=_records_table(records, descriptions, words),
        charts=_yearly_charts(outcomes),
        notes=_NOTES,
    )


def _request_descriptions(history: History) -> dict[str, str]:
    return {request.id: request.description for request in history.requests.all() if request.description}


def _scope(view: VehicleView, words: Words) -> str:
    parts = [view.vehicle_id, *view.aliases, view.profile or "no profile", f"as of {words.when(view.as_of)}"]
    return " · ".join(parts)


def _verdict(
    view: VehicleView, records: Sequence[RecordEntry], outcomes: Sequence[OutcomeRow], words: Words
) -> str:
    """Say what is overdue, after any reason to doubt that the file tells the whole story."""
    unrecorded = [row.component for row in outcomes if row.outcome == "no record"]
    overdue = [row.component for row in outcomes if row.outcome == "overdue"]

    sentences = []
    if view.retired:
        sentences.append("It is retired.")
    elif view.laid_up_until:
        sentences.append(f"It is laid up until {_day(view.laid_up_until, words)}.")
    elif view.laid_up:
        sentences.append("It is laid up.")
    if not records:
        sentences.append("It has no record in this period.")
    if unrecorded:
        sentences.append(f"There is no record at all of: {words.tasks(unrecorded)}.")
    if overdue:
        sentences.append(f"Overdue: {words.tasks(overdue)}.")
    else:
        sentences.append("No record shows anything to be overdue.")
    return " ".join(sentences)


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
        what = request.description or request.request_id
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
    def cells(record: RecordEntry) -> list[Cell]:
        distinct_outcomes = dict.fromkeys(record.outcomes.values())
        return [
            _day(record.at, words),
            record.kind,
            words.tasks(record.components, descriptions),
            ", ".join(distinct_outcomes),
            _readings_text(record.readings, words),
            _day(record.until, words),
            record.labour_hours,
            record.cost,
            record.mechanic,
            record.by,
            record.status,
            _minute(record.changed_at, words),
            record.record_id,
            record.version,
            record.supplier,
        ]

    return Table("Records", _RECORD_HEADERS, lambda: map(cells, records))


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
