"""The spend report: what the records say that the work cost."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from pitplan.catalogue.names import name_key
from pitplan.presenting.words import Words
from pitplan.reports.period import Period, name_of, step_label
from pitplan.reports.sheets import Amount, Cell, Chart, Figure, Filter, Report, Table, counted, vehicle_cells
from pitplan.reports.spend_rows import SpendRow

_WITH_COST = "given"
_WITHOUT_COST = "missing"
# What a row comes under, for each way in which the rows are summed up or picked.
_KEYS: dict[str, Callable[[SpendRow], str]] = {
    "supplier": lambda row: row.supplier,
    "vehicle": lambda row: row.vehicle_id,
    "month": lambda row: name_of(row.date, "month"),
    "cost": lambda row: _WITHOUT_COST if row.cost is None else _WITH_COST,
}
_NOTES = (
    "It adds the costs on the records, as they now stand. The catalogue's prices are not used.",
    "A record that names no supplier counts for its visit's garage or workshop. If it had no visit, "
    "as with an imported record, it counts for the vehicle's workshop.",
)


@dataclass(slots=True)
class _Sum:
    """The cost of some records. It is a decimal, so that many small sums add up to the cent."""

    cost: Decimal = Decimal(0)
    with_cost: int = 0
    without_cost: int = 0

    @property
    def records(self) -> int:
        return self.with_cost + self.without_cost

    def add(self, cost: float | None) -> None:
        if cost is None:
            self.without_cost += 1
        else:
            self.with_cost += 1
            self.cost += Decimal(str(cost))


def report(rows: list[SpendRow], period: Period, scope: str, words: Words, only: Filter) -> Report:
    """Build the spend report. `only` picks the records that people are shown: the figures count all."""
    rows.sort(key=lambda row: (row.date, row.vehicle_id, row.record_id))
    _spell_suppliers_alike(rows)
    total = _Sum()
    for row in rows:
        total.add(row.cost)
    by_supplier = _dearest_first(_sums_by("supplier", rows))
    by_vehicle = _dearest_first(_sums_by("vehicle", rows))
    by_month = _sums_by("month", rows)

    tables = [
        _table("supplier", by_supplier, words.garage, words),
        _table("month", by_month, step_label, words),
        _table("vehicle", by_vehicle, words.vehicle, words),
    ]
    return Report(
        title="Spend",
        scope=scope,
        data={
            "from": period.first,
            "to": period.last,
            "currency": words.catalogue.currency,
            "total": float(total.cost),
            "by_supplier": _amounts(by_supplier),
            "by_vehicle": _amounts(by_vehicle),
            "by_month": _amounts(by_month),
            "without_cost": total.without_cost,
            "rows": rows,
        },
        verdict=_verdict(total, period, words),
        figures={
            "Spent": Figure(_money(total, words) or "–"),
            "Records with a cost": Figure(total.with_cost, {"cost": _WITH_COST}),
            "Records with no cost": Figure(total.without_cost, {"cost": _WITHOUT_COST}),
        },
        tables=tables if rows else [],
        rows=_records_table(rows, words, only),
        charts=[_monthly_chart(by_month, period, words)] if total.cost else [],
        notes=_NOTES,
    )


def _spell_suppliers_alike(rows: Sequence[SpendRow]) -> None:
    """Give each supplier its commonest spelling, so that "Joe's Tyres" and "joe's tyres" have one sum."""
    spellings: dict[str, str] = {}
    for name, _count in Counter(row.supplier for row in rows).most_common():
        spellings.setdefault(name_key(name), name)
    for row in rows:
        row.supplier = spellings[name_key(row.supplier)]


def _sums_by(group: str, rows: Iterable[SpendRow]) -> dict[str, _Sum]:
    sums: dict[str, _Sum] = defaultdict(_Sum)
    for row in rows:
        sums[_KEYS[group](row)].add(row.cost)
    return dict(sums)


def _dearest_first(sums: Mapping[str, _Sum]) -> dict[str, _Sum]:
    return {key: sums[key] for key in sorted(sums, key=lambda key: (-sums[key].cost, key))}


def _amounts(sums: Mapping[str, _Sum]) -> dict[str, float]:
    """Return the sums for the JSON. Where no record has a cost, the sum is unknown and is left out."""
    return {key: float(total.cost) for key, total in sums.items() if total.with_cost}


def _money(total: _Sum, words: Words) -> Amount | None:
    return Amount(float(total.cost), words.catalogue.currency, is_money=True) if total.with_cost else None


def _verdict(total: _Sum, period: Period, words: Words) -> str:
    if not total.records:
        return f"No work is recorded from {period}."
    if not total.with_cost:
        return f"From {period}, no record has a cost, so what was spent is not known."
    verdict = f"From {period}, {_money(total, words)} was spent, on {counted(total.with_cost, 'record')}."
    if total.without_cost:
        verdict += f" That leaves out {counted(total.without_cost, 'record')} with no cost."
    return verdict


def _table(group: str, sums: Mapping[str, _Sum], label: Callable[[str], str], words: Words) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for key, total in sums.items():
            yield [
                label(key),
                _money(total, words),
                Figure(total.records, {group: key}),
                Figure(total.without_cost, {group: key, "cost": _WITHOUT_COST}),
            ]

    return Table(f"By {group}", [group.capitalize(), "Spent", "Records", "Of those, with no cost"], rows)


def _monthly_chart(by_month: Mapping[str, _Sum], period: Period, words: Words) -> Chart:
    """Return a column for each month from the first with a record to the last, with none skipped."""
    months = [month for month in period.steps("month") if min(by_month) <= month <= max(by_month)]
    costs = [float(by_month.get(month, _Sum()).cost) for month in months]
    currency = words.catalogue.currency
    title = f"Spent by month, in {currency}" if currency else "Spent by month"
    return Chart(title, labels=[step_label(month) for month in months], series={"Spent": costs})


def _records_table(rows: Sequence[SpendRow], words: Words, only: Filter) -> Table:
    for group in only.keys() & _KEYS.keys():
        rows = [row for row in rows if _KEYS[group](row) == only[group]]

    def cells(row: SpendRow) -> list[Cell]:
        return [
            row.date,
            *vehicle_cells(row.vehicle_id, words),
            words.tasks(row.components, row.descriptions),
            words.garage(row.supplier),
            None if row.cost is None else Amount(row.cost, words.catalogue.currency, is_money=True),
        ]

    headers = ("Date", "Vehicle", "Name", "Work", "Supplier", "Cost")
    return Table("Records", headers, lambda: map(cells, rows), id_headers=("Vehicle",))
