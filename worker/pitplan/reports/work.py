"""The work report: how far each recall, defect or fault rule's work has got, counted in vehicles."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date

from msgspec import Struct

from pitplan.catalogue.names import name_key
from pitplan.presenting.words import Words
from pitplan.reports.period import Period, day_label
from pitplan.reports.sheets import Cell, Figure, Filter, Report, Table, counted, vehicle_cells, was_or_were
from pitplan.reports.unruled_codes import UnruledCode, codes_table
from pitplan.reports.work_items import State, WorkItem

_STATES: tuple[State, ...] = ("overdue", "open", "done")  # the most pressing first
_ONE_OFFS = {"vehicles": "one"}  # picks the work that was asked of only one vehicle
_HEADERS = ("Work", "Progress", "Done", "Open", "Of those, overdue")
_ITEM_HEADERS = ("Request", "Description", "Vehicle", "Name", "State", "Asked", "Due", "Done")
_NOTES = (
    "It lists the work that was open at the period's end, or was done in the period. Each counts all "
    "the vehicles that it was asked of, with those that were done before the period.",
    "Cancelled requests are left out, and so is what a retired vehicle left open.",
    "A breakdown is open until it is mended. It has no date, so it is never counted as overdue.",
    "A fault rule counts each vehicle once, by the last work that it raised there, if that is of the period.",
)


class _Progress(Struct):
    """The vehicles that one piece of work was asked of. The fields are those of the report's JSON."""

    name: str
    description: str
    open: int  # with those that are overdue
    overdue: int
    done: int

    @property
    def vehicles(self) -> int:
        return self.open + self.done


def report(
    items: Iterable[WorkItem],
    period: Period,
    as_of: date,
    scope: str,
    words: Words,
    only: Filter,
    codes: Sequence[UnruledCode] = (),
) -> Report:
    """Build the work report. `only` picks the vehicles that people are shown: the figures count all."""
    by_name = {name: group for name, group in _by_name(items).items() if _is_of_period(group, period)}
    rows = [_progress(name, _description(name, group, words), group) for name, group in by_name.items()]
    rows.sort(key=lambda row: (row.vehicles == 1, -row.overdue, -row.open, row.name))
    listed = _most_pressing_first(by_name.values())
    total = _progress("", "", listed)
    rules = words.catalogue.faults.keys()
    tables = [_progress_table(rows, by_name, rules)] if rows else []
    if codes:
        tables.append(codes_table(codes))
    return Report(
        title="Work",
        scope=scope,
        data={
            "from": period.first,
            "to": period.last,
            "as_of": as_of,
            "open": total.open,
            "overdue": total.overdue,
            "done": total.done,
            "rows": rows,
            "vehicles": listed,
            "codes_without_rule": codes,
        },
        verdict=_verdict(total, listed, period, as_of),
        figures={
            "Jobs": Figure(total.vehicles, {}),
            "Done": Figure(total.done, {"state": "done"}),
            "Open, and not overdue": Figure(total.open - total.overdue, {"state": "open"}),
            "Overdue": Figure(total.overdue, {"state": "overdue"}),
        },
        tables=tables,
        rows=_items_table(_picked(by_name, only, rules), words),
        notes=_NOTES,
    )


def _by_name(items: Iterable[WorkItem]) -> dict[str, list[WorkItem]]:
    """Group the items as records tell names apart, under each name's commonest spelling."""
    by_key = defaultdict(list)
    for item in items:
        by_key[name_key(item.name)].append(item)
    return {_commonest(item.name for item in group): group for group in by_key.values()}


def _commonest(texts: Iterable[str]) -> str:
    counts = Counter(texts)
    return min(counts, key=lambda text: (-counts[text], text))


def _is_of_period(items: Iterable[WorkItem], period: Period) -> bool:
    return any(item.done is None or item.done >= period.first for item in items)


def _description(name: str, items: Iterable[WorkItem], words: Words) -> str:
    """Say what some work is. Where its vehicles' requests differ, give the commonest and say so."""
    descriptions = [item.description for item in items if item.description]
    if not descriptions:
        return words.task(name)
    commonest = _commonest(descriptions)
    return commonest if len(set(descriptions)) == 1 else f"{commonest}, and others"


def _progress(name: str, description: str, items: Iterable[WorkItem]) -> _Progress:
    states = Counter(item.state for item in items)
    return _Progress(
        name=name,
        description=description,
        open=states["open"] + states["overdue"],
        overdue=states["overdue"],
        done=states["done"],
    )


def _most_pressing_first(groups: Iterable[Sequence[WorkItem]]) -> list[WorkItem]:
    items = [item for group in groups for item in group]
    items.sort(key=lambda item: (_STATES.index(item.state), item.due or date.max, item.name, item.vehicle_id))
    return items


def _verdict(total: _Progress, items: Iterable[WorkItem], period: Period, as_of: date) -> str:
    if not total.vehicles:
        return f"No work that was asked for was open or done from {period}."
    verdict = (
        f"Of the work that was open or done from {period}, "
        f"{total.done:,} of {counted(total.vehicles, 'job')} had been done by {day_label(as_of)}."
    )
    if total.open:
        verdict += f" That left {total.open:,} open, with {total.overdue:,} overdue."
    earlier = sum(1 for item in items if item.done and item.done < period.first)
    if earlier:
        verdict += f" Of the jobs done, {earlier:,} {was_or_were(earlier)} done before this period."
    return verdict


def _progress_table(
    rows: Sequence[_Progress], by_name: Mapping[str, Sequence[WorkItem]], rules: Collection[str]
) -> Table:
    """Return a line for each fault rule and each request on several vehicles, and one for all the rest."""
    with_own_line = [row for row in rows if row.vehicles > 1 or row.name in rules]
    lines = [_progress_cells(row, {"request": row.name}) for row in with_own_line]
    one_offs = _picked(by_name, _ONE_OFFS, rules)
    if one_offs:
        together = _progress("", "Defects and other work on one vehicle each", one_offs)
        lines.append(_progress_cells(together, _ONE_OFFS))
    return Table("By request", _HEADERS, lambda: lines)


def _progress_cells(row: _Progress, its_items: Filter) -> list[Cell]:
    return [
        row.description,
        Figure(f"{row.done:,} of {row.vehicles:,} done", its_items),
        Figure(row.done, {**its_items, "state": "done"}),
        Figure(row.open, {**its_items, "state": "not done"}),
        Figure(row.overdue, {**its_items, "state": "overdue"}),
    ]


def _picked(
    by_name: Mapping[str, Sequence[WorkItem]], only: Filter, rules: Collection[str]
) -> list[WorkItem]:
    """Return the items that `only` picks: by request, as one-offs, and by state."""
    groups = list(by_name.values())
    if "request" in only:
        groups = [by_name.get(only["request"], [])]
    if "vehicles" in only:
        groups = [group for group in groups if len(group) == 1 and group[0].name not in rules]
    items = _most_pressing_first(groups)
    if only.get("state") == "not done":
        return [item for item in items if item.state != "done"]
    if "state" in only:
        return [item for item in items if item.state == only["state"]]
    return items


def _items_table(items: Sequence[WorkItem], words: Words) -> Table:
    def cells(item: WorkItem) -> list[Cell]:
        return [
            item.name,
            item.description or words.task(item.name),
            *vehicle_cells(item.vehicle_id, words),
            item.state,
            item.asked,
            item.due,
            item.done,
        ]

    return Table("Jobs", _ITEM_HEADERS, lambda: map(cells, items), id_headers=("Request", "Vehicle"))
