"""A preview's findings, for people: the worst first, and only a few of each kind."""

from collections.abc import Sequence

from pitplan.catalogue.orphans import orphans_of
from pitplan.fleet.catalogue_edit import CatalogueEdit
from pitplan.fleet.preview_findings import Findings, TaskLimits, VehicleLimit
from pitplan.presenting.figures import about
from pitplan.presenting.terminal import print_table, say
from pitplan.presenting.words import Words, counted, spoken
from pitplan.reports.period import Period

MOST_SHOWN = 10
_LIMIT_HEADERS = ["Vehicle", "Task", "Limit now", "Would be", "Change"]


def print_findings(findings: Findings, edit: CatalogueEdit, quarter: Period) -> None:
    """Print a verdict, a section for each kind of harm that was found, and the quarter's work."""
    words = _words_of_both(findings, edit, quarter)
    say(f"{len(findings.changed_ids):,} of {counted(findings.vehicles, 'plan')} would change.")
    if findings.late_visits_added > 0:
        say(f"The calendars would have {findings.late_visits_added:,} more late or unplaced visit(s).")
    elif findings.late_visits_added < 0:
        say(f"The calendars would have {-findings.late_visits_added:,} fewer late or unplaced visit(s).")
    say()
    _print_section("Could not be checked", ["Name", "Why"], findings.unchecked.rows, findings.unchecked.count)
    _print_vehicles_stopped(findings, words)
    overdue = [_limit_row(row, words) for row in findings.newly_overdue.rows]
    _print_section(
        "Vehicles that would become overdue", _LIMIT_HEADERS, overdue, findings.newly_overdue.count
    )
    _print_orphans(findings, words)
    _print_promises(findings, edit, quarter, words)
    _print_limits(findings, words)
    _print_quarter(findings, quarter, words)
    say("Nothing has been stored or published.")


def _words_of_both(findings: Findings, edit: CatalogueEdit, quarter: Period) -> Words:
    """Return the new catalogue's words, with the old one's for the tasks that have gone."""
    words = Words(edit.new.catalogue, None, quarter.from_ms, findings.names)
    words.labels = Words(edit.old.catalogue, None, quarter.from_ms).labels | words.labels
    for name, rule in (edit.old.catalogue.faults | edit.new.catalogue.faults).items():
        words.labels.setdefault(name, rule.label or spoken(name))
    return words


def _print_section(title: str, headers: list[str], rows: Sequence[Sequence[object]], count: int) -> None:
    if not count:
        return
    cut = f" (the first {MOST_SHOWN} are shown)" if count > MOST_SHOWN else ""
    say(f"{title}: {count:,}{cut}")
    print_table(headers, rows[:MOST_SHOWN])


def _print_vehicles_stopped(findings: Findings, words: Words) -> None:
    for title, found in [
        ("Vehicles that would be let back on the road, with no repair", findings.back_on_the_road),
        ("Vehicles that would go off the road", findings.newly_off_road),
    ]:
        repairs = [(words.vehicle(vehicle_id), words.task(task)) for vehicle_id, task in found.rows]
        _print_section(title, ["Vehicle", "Repair"], repairs, found.count)
    unplanned = findings.newly_unplanned
    names = [[words.vehicle(vehicle_id)] for vehicle_id in unplanned.rows]
    _print_section("Vehicles that would have no profile, and so no plan", ["Vehicle"], names, unplanned.count)


def _print_orphans(findings: Findings, words: Words) -> None:
    orphans = sorted(orphans_of(findings.lost_names), key=lambda orphan: -orphan.vehicles)
    rows = [(words.task(orphan.component), f"{orphan.vehicles:,}", orphan.mend) for orphan in orphans]
    headers = ["Component", "Vehicles>", "To mend it"]
    _print_section("Components whose records would be orphaned", headers, rows, len(rows))


def _print_promises(findings: Findings, edit: CatalogueEdit, quarter: Period, words: Words) -> None:
    rows = []
    for promise in findings.broken_promises.rows[:MOST_SHOWN]:
        local = Words(edit.old.catalogue, promise.workshop, quarter.from_ms)
        after = "off the calendar" if promise.after_ms is None else local.day(promise.after_ms)
        vehicle = words.vehicle(promise.vehicle_id)
        tasks = words.tasks(promise.components, promise.descriptions)
        rows.append((vehicle, spoken(promise.workshop), tasks, local.day(promise.before_ms), after))
    headers = ["Vehicle", "Workshop", "Work", "Promised", "Would be"]
    _print_section("Promises that would break", headers, rows, findings.broken_promises.count)


def _print_limits(findings: Findings, words: Words) -> None:
    by_task = sorted(findings.limits_by_task.items(), key=lambda pair: pair[1].least_days)
    tasks = [(words.task(name), _task_change(limits)) for name, limits in by_task]
    _print_section("Tasks whose limits would move", ["Task", "Change"], tasks, len(tasks))
    vehicles = [_limit_row(row, words) for row in findings.limits.rows]
    _print_section("Vehicles whose limits would move", _LIMIT_HEADERS, vehicles, findings.limits.count)


def _task_change(limits: TaskLimits) -> str:
    changes = []
    if limits.moved:
        extremes = dict.fromkeys([_shift(limits.least_days), _shift(limits.most_days)])
        changes.append(f"{' to '.join(extremes)} on {counted(limits.moved, 'vehicle')}")
    if limits.added:
        changes.append(f"a new limit on {counted(limits.added, 'vehicle')}")
    if limits.removed:
        changes.append(f"no limit any more on {counted(limits.removed, 'vehicle')}")
    return "; ".join(changes)


def _limit_row(row: VehicleLimit, words: Words) -> list[str]:
    limit = row.limit
    dates = [
        "none" if at_ms is None else words.day(max(0, at_ms)) for at_ms in (limit.before_ms, limit.after_ms)
    ]
    change = "" if limit.days is None else _shift(limit.days)
    return [words.vehicle(row.vehicle_id), words.task(limit.component), *dates, change]


def _shift(days: float) -> str:
    noun = "day" if abs(days) == 1 else "days"
    direction = "sooner" if days < 0 else "later"
    return f"{about(abs(days))} {noun} {direction}"


def _print_quarter(findings: Findings, quarter: Period, words: Words) -> None:
    both = (findings.quarter_before, findings.quarter_after)
    rows = [
        ["Visits", *(about(round(work.visits)) for work in both)],
        ["Hours of work", *(about(round(work.hours, 2)) for work in both)],
        ["Cost of the tasks", *(words.about_money(work.cost) for work in both)],
        [
            "With set-ups, garages, downtime and failures",
            *(words.about_money(work.total_cost) for work in both),
        ],
    ]
    say(f"The next quarter, {quarter}")
    print_table(["", "Now>", "Would be>"], rows)
