"""The compliance report: how much was done on time. It adds up the rows that `outcomes.py` makes."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from pitplan.presenting.words import Words, spoken
from pitplan.reports import outcome_cells
from pitplan.reports.outcome_cells import full_date, record_number
from pitplan.reports.outcomes import DONE_PAST_LIMIT, WAITING_PAST_LIMIT, Outcome, OutcomeRow
from pitplan.reports.period import Period, step_label
from pitplan.reports.sheets import (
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

# The outcomes that each figure of the JSON and the metrics counts. Some overlap.
FIGURES: dict[str, tuple[Outcome, ...]] = {
    "done": ("on time", "within tolerance", "deferred", "late", "no reading"),
    "on_time": ("on time",),
    "within_tolerance": ("on time", "within tolerance"),
    "deferred": ("deferred",),
    "late": ("late",),
    "overdue": ("overdue",),
    "allowed_to_wait": ("allowed to wait",),
    "not_judged": ("no reading", "first record", "no record", "reading wanted"),
}
# What people are shown, by the name that picks its rows. The five after `done` add up to it, and no others
# overlap.
_TILES: dict[str, tuple[str, tuple[Outcome, ...]]] = {
    "done": ("Done", FIGURES["done"]),
    "on_time": ("On time", ("on time",)),
    "just_past": ("Within tolerance", ("within tolerance",)),
    "deferred": ("Deferred", ("deferred",)),
    "late": ("Late", ("late",)),
    "no_reading": ("No reading", ("no reading",)),
    "overdue": ("Overdue", ("overdue",)),
    "allowed_to_wait": ("Allowed to wait", ("allowed to wait",)),
    "nothing_to_go_by": ("Not judged", ("first record", "no record", "reading wanted")),
}
# The ways in which the figures are broken down.
GROUPS = ("statutory", "month", "workshop", "profile", "component")
ALL_REQUESTS = "work-request"  # One-off jobs count as one component.
MOST_NAMED = 10  # statutory tasks in one sentence of the verdict
_MONTH = re.compile(r"[12][0-9]{3}-(0[1-9]|1[0-2])")

Figures = dict[str, int]  # a count for each of FIGURES

_NOTES = (
    "Done is the sum of on time, within tolerance, deferred, late and no reading.",
    "Work within tolerance was just past its limit. Deferred work was further past it, and within what "
    "someone had allowed.",
    "Overdue and allowed to wait are as at the period's end, and so are all in its last month.",
    "Not judged: a first record with no known limit, a task with no record, or one that needs a reading.",
    "Work is judged by today's catalogue, under the profile and workshop that its vehicle has today.",
)
_ROW_HEADERS = (
    *(
        "Date",
        "Vehicle",
        "Name",
        "Work",
        "Outcome",
        "Past the limit by",
        "Unit",
        "% of interval",
        "Statutory",
    ),
    *("Workshop", "Profile", "Record", "Deferral", "Due", "Limit set by", "Service before", "Why", "Number"),
)
_SHOWN_HEADERS = ("Date", "Vehicle", *outcome_cells.SHOWN_HEADERS, "Statutory", "Number")


def report(
    rows: list[OutcomeRow],
    period: Period,
    as_of: date,
    scope: str,
    tolerance: float,
    words: Words,
    only: Filter,
) -> Report:
    """Build the compliance report. `as_of` is the day for which `rows` say what is overdue.

    `only` picks the rows that people are shown: the figures count all.
    """
    rows.sort(key=lambda row: (row.date, row.vehicle_id, row.component))
    total = Counter(row.outcome for row in rows)
    outcomes_by = {group: _count_outcomes(rows, group) for group in GROUPS}

    tables = []
    if rows:
        tables = [_group_table(group, outcomes_by[group], words) for group in GROUPS]
    charts = []
    if _figures(total)["done"]:
        charts = [_monthly_chart(outcomes_by["month"])]

    sentences = [
        _verdict_on_work_done(_figures(total), period, tolerance),
        *_verdict_on_what_waits(rows, as_of),
        *_verdict_on_statutory_work(rows, words),
    ]
    return Report(
        title="Compliance",
        scope=scope,
        data=_as_json(rows, period, as_of, tolerance, outcomes_by),
        verdict=" ".join(sentences),
        figures=_tiles(total, only={}),
        tables=tables,
        rows=_rows_table(rows, words, only),
        charts=charts,
        notes=_NOTES,
    )


def _tiles(counts: Counter[Outcome], only: Filter) -> dict[str, Figure]:
    """Return the figures that people are shown, by label. Each opens to its share of the rows in `only`."""
    tiles = {}
    for name, (label, outcomes) in _TILES.items():
        tiles[label] = Figure(sum(counts[outcome] for outcome in outcomes), {**only, "figure": name})
    return tiles


def _key_in_group(row: OutcomeRow, group: str) -> str:
    """Return what a row comes under in one of GROUPS, such as its month."""
    if group == "statutory":
        return "statutory" if row.statutory else "other"
    if group == "month":
        return f"{row.date.year}-{row.date.month:02}"
    if group == "component" and row.is_request:
        return ALL_REQUESTS
    return getattr(row, group) or ""


def _count_outcomes(rows: Sequence[OutcomeRow], group: str) -> dict[str, Counter[Outcome]]:
    """Count the outcomes under each key of one group. The keys are sorted."""
    counts: dict[str, Counter[Outcome]] = defaultdict(Counter)
    for row in rows:
        counts[_key_in_group(row, group)][row.outcome] += 1
    return {key: counts[key] for key in sorted(counts)}


def _figures(counts: Counter[Outcome]) -> Figures:
    return {figure: sum(counts[outcome] for outcome in outcomes) for figure, outcomes in FIGURES.items()}


def _as_json(
    rows: Sequence[OutcomeRow],
    period: Period,
    as_of: date,
    tolerance: float,
    outcomes_by: Mapping[str, Mapping[str, Counter[Outcome]]],
) -> dict[str, object]:
    figures_by = {}
    for group, outcomes_by_key in outcomes_by.items():
        figures_by[group] = {key: _figures(outcomes) for key, outcomes in outcomes_by_key.items()}
    done_or_overdue = {*FIGURES["done"], "overdue"}
    return {
        "from": period.first,
        "to": period.last,
        "as_of": as_of,
        "tolerance": tolerance,
        **_figures(Counter(row.outcome for row in rows)),
        "by": figures_by,
        "rows": [row for row in rows if row.outcome in done_or_overdue],
        "other_rows": [row for row in rows if row.outcome not in done_or_overdue],
    }


def _verdict_on_work_done(total: Figures, period: Period, tolerance: float) -> str:
    done = total["done"]
    if not done:
        return f"No work that can be judged was done from {period}."
    on_time = as_share(total["on_time"], done)
    verdict = f"Of {counted(done, 'task')} done from {period}, {on_time} were on time"
    if total["within_tolerance"] > total["on_time"]:
        share = as_share(total["within_tolerance"], done)
        verdict += f", and {share} on time or within {100 * tolerance:g}% of their interval"
    if total["late"]:
        verdict += f". {_tasks_were(total['late'])} late"
    return f"{verdict}."


def _tasks_were(count: int, noun: str = "task") -> str:
    return f"{counted(count, noun)} {was_or_were(count)}"


def _verdict_on_what_waits(rows: Sequence[OutcomeRow], as_of: date) -> Iterator[str]:
    """Say what is overdue, with whatever would make that figure look better than it is."""
    counts = Counter(row.outcome for row in rows)
    by_law = Counter(row.outcome for row in rows if row.statutory)

    def of_them(outcome: Outcome) -> str:
        return f", {by_law[outcome]:,} of them statutory" if by_law[outcome] else ""

    overdue = _tasks_were(counts["overdue"]) if counts["overdue"] else "nothing was"
    yield f"On {full_date(as_of)}, {overdue} overdue{of_them('overdue')}."
    deferred = counts["allowed to wait"]
    if deferred:
        yield f"{_tasks_were(deferred)} past a limit but deferred{of_them('allowed to wait')}."
    if counts["no record"]:
        have = "has" if counts["no record"] == 1 else "have"
        yield f"{counted(counts['no record'], 'task')} {have} no record at all{of_them('no record')}."


def _verdict_on_statutory_work(rows: Sequence[OutcomeRow], words: Words) -> Iterator[str]:
    """Name the statutory work that passed its limit. Neither a deferral nor a tolerance moves the law's."""
    waiting = [row for row in rows if row.statutory and row.outcome in WAITING_PAST_LIMIT]
    if waiting:
        yield f"Statutory work past its limit and not done: {_named(waiting, words)}."
    late = [row for row in rows if row.statutory and row.outcome in DONE_PAST_LIMIT]
    if late:
        yield f"{_tasks_were(len(late), 'statutory task')} done past the limit: {_named(late, words)}."
    if {row.outcome for row in rows if row.statutory} == {"on time"}:
        yield "All statutory work was on time."


def _named(rows: Sequence[OutcomeRow], words: Words) -> str:
    """List the tasks with their vehicles, those furthest past their limit first."""
    worst_first = sorted(rows, key=lambda row: -(row.share or 0.0))
    names = []
    for row in worst_first[:MOST_NAMED]:
        name = f"{outcome_cells.work(row, words)} on {words.vehicle(row.vehicle_id)}"
        if row.outcome in ("deferred", "allowed to wait"):
            name += " (deferred)"
        names.append(name)
    if len(rows) > MOST_NAMED:
        names.append(f"and {len(rows) - MOST_NAMED:,} more, under Statutory work")
    return ", ".join(names)


def _monthly_chart(counts_by_month: Mapping[str, Counter[Outcome]]) -> Chart:
    series = {}
    for outcome in FIGURES["done"]:
        series[spoken(outcome)] = [counts[outcome] for counts in counts_by_month.values()]
    return Chart(
        "Tasks done, by month", labels=[step_label(month) for month in counts_by_month], series=series
    )


def _group_table(group: str, counts_by_key: Mapping[str, Counter[Outcome]], words: Words) -> Table:
    """Return one group's breakdown, in which each count opens to its rows."""
    keys = list(counts_by_key)
    if group == "component":
        keys.sort(key=lambda key: (key == ALL_REQUESTS, words.task(key)))

    def rows() -> Iterator[list[Cell]]:
        for key in keys:
            counts = counts_by_key[key]
            on_time = percent(counts["on time"], _figures(counts)["done"])
            yield [_key_label(group, key, words), on_time, *_tiles(counts, {group: key}).values()]

    title = "Statutory work" if group == "statutory" else f"By {group}"
    labels = [label for label, _outcomes in _TILES.values()]
    repeats_totals = len(keys) == 1 and group in ("month", "workshop", "profile")
    return Table(title, [spoken(group), "% on time", *labels], rows, repeats_totals=repeats_totals)


def _key_label(group: str, key: str, words: Words) -> str:
    if group == "component":
        return "Defects and other requests" if key == ALL_REQUESTS else words.task(key)
    if group == "workshop":
        return key or "None"
    if group == "month" and _MONTH.fullmatch(key):  # A filter's key may be any text.
        return step_label(key)
    if group == "figure" and key in _TILES:
        label, _outcomes = _TILES[key]
        return label
    return spoken(key) or "None"


def _rows_table(rows: Sequence[OutcomeRow], words: Words, only: Filter) -> Table:
    """Return the table of the rows that `only` picks, by a figure and by keys of groups."""
    outcomes_by_figure = FIGURES | {name: outcomes for name, (_label, outcomes) in _TILES.items()}
    wanted_outcomes = outcomes_by_figure.get(only.get("figure", ""))
    wanted_keys = {group: only[group] for group in GROUPS if group in only}

    def is_wanted(row: OutcomeRow) -> bool:
        if wanted_outcomes is not None and row.outcome not in wanted_outcomes:
            return False
        return all(_key_in_group(row, group) == key for group, key in wanted_keys.items())

    picked_by = ", ".join(_key_label(group, key, words) for group, key in only.items())
    title = f"Rows: {picked_by}" if only else "Rows"
    shown_headers = list(_SHOWN_HEADERS)
    if wanted_outcomes and len(wanted_outcomes) == 1:
        shown_headers.remove("Outcome")  # The title says it, and a phone then has room for why.
    return Table(
        title,
        _ROW_HEADERS,
        rows=lambda: (_cells(row, words) for row in rows if is_wanted(row)),
        id_headers=("Vehicle",),
        shown_headers=shown_headers,
    )


def _cells(row: OutcomeRow, words: Words) -> list[Cell]:
    """Return a row's cells under `_ROW_HEADERS`."""
    vehicle_id, name = vehicle_cells(row.vehicle_id, words)
    cells: dict[str, Cell] = {
        "Date": row.date,
        "Vehicle": vehicle_id,
        "Name": name,
        "Statutory": "yes" if row.statutory else "",
        "Workshop": row.workshop,
        "Profile": row.profile,
        "Record": row.record_id,
        "Number": record_number(row.record_id),
    }
    cells.update(zip(outcome_cells.HEADERS, outcome_cells.cells(row, words), strict=True))
    if row.share is not None:
        cells["% of interval"] = percent(row.share, 1)
    if row.deferred_until:
        cells["Deferral"] = f"until {row.deferred_until}, by {row.deferred_by or 'someone'}"
    return [cells.get(header) for header in _ROW_HEADERS]
