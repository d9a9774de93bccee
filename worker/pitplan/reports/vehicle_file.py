"""One vehicle's file, for an auditor."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from typing import Any

from pitplan.messages.values import from_ms
from pitplan.presenting.words import Words
from pitplan.reports.compliance import FIGURES, rows_of
from pitplan.reports.period import Period
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table
from pitplan.store.actions import Action
from pitplan.store.vehicles import Snapshot
from pitplan.vehicle.history.facts import Record
from pitplan.vehicle.state import amendment
from pitplan.vehicle.wear.assessment import assess

_HEADERS = (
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
)


def report(
    found: Snapshot, actions: Sequence[Action], period: Period, tolerance: float, words: Words
) -> Report:
    history, view, catalogue = found.state.whole(), found.view(), found.config.catalogue
    assessment = assess(history, catalogue, found.config.now_for(history, found.now))
    history, judged = assessment.history, [*rows_of(history, catalogue, period, assessment.now_ms, tolerance)]
    in_force, described = (
        {*assessment.records},
        {r.id: r.description for r in history.requests.all() if r.description},
    )

    def within(at_ms: int) -> bool:
        return period.first <= period.day(at_ms) <= period.last

    def entry(record: Record) -> dict[str, Any]:
        changed_ms, is_cancelled = (
            found.state.amended.get(amendment(record)),
            record not in in_force | {*history.superseded},
        )
        return {
            "at": from_ms(record.at_ms),
            "record_id": record.id,
            "version": record.version,
            "kind": "cancellation" if record.cancelled else record.kind,
            "standing": "in force"
            if record in in_force
            else ""
            if record.cancelled
            else "cancelled"
            if is_cancelled
            else "replaced",
            "components": assessment.known_as(record.components),
            "outcomes": {
                r.component: r.outcome for r in judged if r.record_id == record.id and record in in_force
            },
            "readings": dict(record.readings),
            "until": from_ms(record.until_ms) if record.until_ms else None,
            **{name: getattr(record, name) for name in ("labour_hours", "cost", "mechanic", "by")},
            "changed_at": from_ms(changed_ms) if changed_ms else None,
        }

    every = sorted(
        [*history.records.all(), *history.superseded], key=lambda r: (r.at_ms, r.id, r.version or 0)
    )
    records = [entry(each) for each in every if within(each.at_ms)]
    visits = view.plan.visits if view.plan else []
    coming: list[dict[str, Any]] = [
        {
            "component": name,
            "due": part.due,
            "limit": part.limit,
            "planned": next((v.start for v in visits if name in v.components), None),
        }
        for name, part in view.components.items()
    ]
    requests: list[dict[str, Any]] = [
        {
            "at": from_ms(r.at_ms),
            "request_id": r.id,
            "description": r.description,
            "off_road": r.off_road,
            "by": r.by,
            "standing": "withdrawn" if r.cancelled else "open" if r.id in view.components else "done",
        }
        for r in history.requests.all()
        if within(r.at_ms)
    ]
    readings: list[dict[str, Any]] = [
        {
            "at": from_ms(r.at_ms),
            "readings": dict(r.readings + r.gauges),
            "cancelled": r.cancelled,
            "new_meter": bool(r.old_meters),
            "by": r.by,
        }
        for r in history.named.all()
        if within(r.at_ms) and (r.version or r.cancelled or r.old_meters)
    ]
    said: list[dict[str, Any]] = [
        {"at": from_ms(each.at_ms), "by": each.by, "text": each.text}
        for each in reversed(actions)
        if within(each.at_ms)
    ]
    data: dict[str, Any] = {
        "vehicle_id": view.vehicle_id,
        "name": view.name,
        "aliases": view.aliases,
        "profile": view.profile,
    }
    data |= {
        "records": records,
        "coming": coming,
        "requests": requests,
        "corrected_readings": readings,
        "actions": said,
    }

    def day(at: datetime | None) -> date | None:
        return at and words.local(at).date()

    def meters(values: dict[str, float]) -> str:
        return ", ".join(words.reading(*each) for each in values.items())

    def rows() -> Iterator[list[Cell]]:
        for r in records:
            outcomes = ", ".join(dict.fromkeys(r["outcomes"].values()))
            work = (
                r["kind"],
                words.tasks(r["components"], described),
                outcomes,
                meters(r["readings"]),
                day(r["until"]),
            )
            changed = r["changed_at"] and f"{words.local(r['changed_at']):%Y-%m-%d %H:%M}"
            who = r["labour_hours"], r["cost"], r["mechanic"], r["by"]
            yield [day(r["at"]), *work, *who, r["standing"], changed, r["record_id"], r["version"]]

    def table(title: str, headers: list[str], cells: list[list[Any]]) -> list[Table]:
        return [Table(title, headers, lambda: cells)] * bool(cells)

    tables = [
        *table(
            "Dates to come",
            ["Work", "Due", "Limit", "Planned"],
            [[words.task(c["component"], described), *map(day, [*c.values()][1:])] for c in coming],
        ),
        *table(
            "Defects and breakdowns",
            ["Date", "What", "Off the road", "By", "Standing"],
            [
                [
                    day(r["at"]),
                    r["description"] or r["request_id"],
                    "yes" * r["off_road"],
                    r["by"],
                    r["standing"],
                ]
                for r in requests
            ],
        ),
        *table(
            "Readings entered or corrected",
            ["Date", "Reading", "By"],
            [
                [
                    day(r["at"]),
                    "taken out" if r["cancelled"] else meters(r["readings"]) + ", new meter" * r["new_meter"],
                    r["by"],
                ]
                for r in readings
            ],
        ),
        *table(
            "Said on the pages",
            ["When", "By", "What"],
            [[f"{words.local(s['at']):%Y-%m-%d %H:%M}", s["by"], s["text"]] for s in said],
        ),
    ]
    years = sorted({row.date.year for row in judged if row.outcome in FIGURES["done"]})
    series = {
        o.capitalize(): [sum((r.date.year, r.outcome) == (y, o) for r in judged) for y in years]
        for o in FIGURES["done"]
    }
    standing = [r for r in records if r["standing"] == "in force"]
    overdue, unknown = ([r.component for r in judged if r.outcome == o] for o in ("overdue", "no record"))
    counts = {
        "Records": sum(r["kind"] != "deferral" for r in standing),
        "Deferrals": sum(r["kind"] == "deferral" for r in standing),
        "Replaced or cancelled": sum(r["standing"] in ("replaced", "cancelled") for r in records),
    }
    return Report(
        f"Vehicle file: {view.name or view.vehicle_id}",
        " · ".join(
            [view.vehicle_id, *view.aliases, view.profile or "no profile", f"as of {words.when(view.as_of)}"]
        ),
        data,
        "It is retired. " * history.retired
        + "It has no record in this period. " * (not records)
        + f"There is no record at all of: {words.tasks(unknown)}. " * bool(unknown)
        + (f"Overdue: {words.tasks(overdue)}." if overdue else "No record shows anything to be overdue."),
        {label: Figure(count) for label, count in counts.items()},
        tables,
        Table("Records", _HEADERS, rows),
        [Chart("Tasks done, by year", [*map(str, years)], series)] * bool(years),
        ["A vehicle keeps its latest 1,000 records, and 500 that corrections have replaced."],
    )
