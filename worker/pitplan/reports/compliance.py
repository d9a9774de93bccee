"""The compliance report: how much was done on time. It adds up the rows that `outcomes.py` makes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from pitplan.messages.values import CALENDAR
from pitplan.presenting.words import Words, spoken
from pitplan.reports.outcomes import Outcome, OutcomeRow
from pitplan.reports.period import Period
from pitplan.reports.sheets import Cell, Chart, Figure, Filter, Report, Table, as_share, percent

# The outcomes that each figure counts.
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
# The ways in which the figures are broken down.
GROUPS = ("statutory", "month", "workshop", "profile", "component")

Figures = dict[str, int]  # a count for each of FIGURES

_NOTES = (
    "Overdue is as at the period's end, and so is all in its last month.",
    "Within tolerance includes on time. Deferred work was past its limit, and within what someone "
    "had allowed.",
    "Not judged: a first record, a component with no record, or one whose meter was not read. None "
    "counts as on time.",
    "Work is judged by today's catalogue, under the profile and workshop that its vehicle has today.",
)
_ROW_HEADERS = (
    "Date",
    "Vehicle",
    "Name",
    "Work",
    "Outcome",
    "Past the limit by",
    "Unit",
    "% of interval",
    "Statutory",
    "Workshop",
    "Profile",
    "Record",
    "Deferral",
)


def report(
    rows: list[OutcomeRow], period: Period, scope: str, tolerance: float, words: Words, only: Filter
) -> Report:
    """Build the compliance report. `only` picks the rows that people are shown: the figures count all."""
    rows.sort(key=lambda row: (row.date, row.vehicle_id, row.component))
    total = _figures(Counter(row.outcome for row in rows))
    outcomes_by = {group: _count_outcomes(rows, group) for group in GROUPS}
    figures_by = {}
    for group, outcomes_by_key in outcomes_by.items():
        figures_by[group] = {key: _figures(outcomes) for key, outcomes in outcomes_by_key.items()}

    tables = []
    if rows:
        tables = [_group_table(group, figures_by[group], words) for group in GROUPS]
    charts = []
    if total["done"]:
        charts = [_monthly_chart(outcomes_by["month"])]

    return Report(
        title="Compliance",
        scope=scope,
        data=_as_json(rows, period, tolerance, total, figures_by),
        verdict=_verdict(total, outcomes_by["statutory"].get("statutory"), rows, tolerance),
        figures={spoken(figure): Figure(count, {"figure": figure}) for figure, count in total.items()},
        tables=tables,
        rows=_rows_table(rows, words, only),
        charts=charts,
        notes=_NOTES,
    )


def _key_in_group(row: OutcomeRow, group: str) -> str:
    """Return what a row comes under in one of GROUPS, such as its month."""
    if group == "statutory":
        return "statutory" if row.statutory else "other"
    if group == "month":
        return f"{row.date.year}-{row.date.month:02}"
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
    tolerance: float,
    total: Figures,
    figures_by: Mapping[str, Mapping[str, Figures]],
) -> dict[str, object]:
    done_or_overdue = {*FIGURES["done"], "overdue"}
    return {
        "from": period.first,
        "to": period.last,
        "tolerance": tolerance,
        **total,
        "by": figures_by,
        "rows": [row for row in rows if row.outcome in done_or_overdue],
        "other_rows": [row for row in rows if row.outcome not in done_or_overdue],
    }


def _verdict(
    total: Figures, statutory: Counter[Outcome] | None, rows: Sequence[OutcomeRow], tolerance: float
) -> str:
    """Sum the period up, with whatever would make its figures look better than they are.

    `statutory` counts the outcomes of statutory work, if there is any.
    """
    sentences = [_verdict_on_work_done(total, tolerance)]
    overdue = f"At its end {total['overdue']:,} were overdue"
    if statutory:
        sentences.append(f"{overdue}, {statutory['overdue']:,} of them statutory.")
    else:
        sentences.append(f"{overdue}.")

    if statutory and statutory["within tolerance"]:
        expired = statutory["within tolerance"]
        sentences.append(f"{expired:,} statutory task(s) were within that tolerance, but past their limit.")

    unrecorded = [row for row in rows if row.outcome == "no record"]
    if unrecorded:
        by_law = sum(row.statutory for row in unrecorded)
        sentences.append(f"{len(unrecorded):,} more have no record at all, {by_law:,} of them statutory.")
    return " ".join(sentences)


def _verdict_on_work_done(total: Figures, tolerance: float) -> str:
    done = total["done"]
    if not done:
        return "No work that can be judged was done in this period."
    return (
        f"Of {done:,} task(s) done, {as_share(total['on_time'], done)} were on time, and "
        f"{as_share(total['within_tolerance'], done)} within {100 * tolerance:g}% of their interval."
    )


def _monthly_chart(counts_by_month: Mapping[str, Counter[Outcome]]) -> Chart:
    series = {}
    for outcome in FIGURES["done"]:
        series[spoken(outcome)] = [counts[outcome] for counts in counts_by_month.values()]
    return Chart("Tasks done, by month", labels=list(counts_by_month), series=series)


def _group_table(group: str, figures_by_key: Mapping[str, Figures], words: Words) -> Table:
    """Return one group's breakdown, in which each count opens to its rows."""

    def rows() -> Iterator[list[Cell]]:
        for key, figures in figures_by_key.items():
            counts = [Figure(count, {group: key, "figure": figure}) for figure, count in figures.items()]
            yield [_key_label(group, key, words), percent(figures["on_time"], figures["done"]), *counts]

    title = "Statutory work" if group == "statutory" else f"By {group}"
    return Table(title, [spoken(group), "% on time", *map(spoken, FIGURES)], rows)


def _key_label(group: str, key: str, words: Words) -> str:
    if group == "component":
        return words.task(key)
    if group == "statutory":
        return spoken(key)
    return key or "none"


def _rows_table(rows: Sequence[OutcomeRow], words: Words, only: Filter) -> Table:
    """Return the table of the rows that `only` picks, by a figure and by keys of groups."""
    wanted_outcomes = FIGURES.get(only.get("figure", ""))
    wanted_keys = {group: only[group] for group in GROUPS if group in only}

    def is_wanted(row: OutcomeRow) -> bool:
        if wanted_outcomes is not None and row.outcome not in wanted_outcomes:
            return False
        return all(_key_in_group(row, group) == key for group, key in wanted_keys.items())

    title = " ".join(["Rows", *map(spoken, only.values())])
    return Table(title, _ROW_HEADERS, lambda: (_cells(row, words) for row in rows if is_wanted(row)))


def _cells(row: OutcomeRow, words: Words) -> list[Cell]:
    deferral = None
    if row.deferred_until:
        deferral = f"until {row.deferred_until}, by {row.deferred_by or 'someone'}"
    return [
        row.date,
        row.vehicle_id,
        words.names.get(row.vehicle_id),
        words.task(row.component),
        row.outcome,
        *_overrun_cells(row, words),
        "yes" if row.statutory else "",
        row.workshop,
        row.profile,
        row.record_id,
        deferral,
    ]


def _overrun_cells(row: OutcomeRow, words: Words) -> list[Cell]:
    """Return how far past its limit a row is, the unit of that, and its percentage of the interval."""
    if row.share is None:
        return [None, None, None]
    past_by, unit = words.measure(row.meter or CALENDAR, row.past_by or 0.0)
    return [round(past_by, 1), unit, round(100 * row.share, 1)]
