"""Sum up a backtest's vehicles, and say what they show."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any, NamedTuple

import numpy as np

from pitplan.messages.values import DAY_MS
from pitplan.presenting.words import Words
from pitplan.reports.period import Period
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table
from pitplan.simulation.backtest_costs import Costs
from pitplan.simulation.service_life import YEAR

RESAMPLES = 2000
NO_DIFFERENCE = 0.02  # of the cost; a replay of pitplan's own history is out by up to this much
FEWEST_VEHICLES_FOR_A_RANGE = 10

# By the fields of `Costs`.
_COST_LABELS = {
    "setup_cost": "Set-ups",
    "task_cost": "Parts and labour",
    "downtime_cost": "Downtime",
    "failure_cost": "Expected failures",
    "end_cost": "Wear left to pay for",
}
_LABELS = {
    "visits": "Visits",
    "tasks": "Tasks",
    "past_limit": "Tasks past a limit",
    "life_thrown_away": "Life thrown away, in money",
    "hours_off_road": "Hours off the road",
    **_COST_LABELS,
    "cost": "Cost in all",
}
_SHOWN_BY_VEHICLE = ("visits", "past_limit", "cost")

_ASSUMPTIONS = (
    "Both sides are priced by the catalogue, and not by the invoices. Work on one day is one visit.",
    "Each vehicle starts once its tasks have each been recorded, and runs just as it did. Between two "
    "readings its use is even.",
    "pitplan knows each reading from its date on, those on records too, and never sees one that proved "
    "wrong. A bay is free whenever the workshop is open, and every vehicle comes.",
    "Repairs are left out of both sides. Failures are counted only as the catalogue's wear expects them, "
    "and passing a limit has no price.",
    "Both sides are held to the catalogue's limits, with lay-ups. Gauges, countdowns, expiry dates, "
    "deferrals and work requests were about the real parts, so they are left out of both.",
    "Each side pays for the wear that its parts have at the end. The range is only that of chance between "
    "vehicles.",
)


class ComparedVehicle(NamedTuple):
    """One vehicle's costs as they were, and as they would have been under pitplan."""

    id: str
    name: str | None
    from_ms: int
    until_ms: int
    actual: Costs
    planned: Costs


class _Saving(NamedTuple):
    """What pitplan would have saved the fleet. It is negative if pitplan costs more."""

    amount: float
    share: float  # of the actual cost
    low: float  # the likely range of that share
    high: float


def backtest_report(
    vehicles: Sequence[ComparedVehicle], caveats: Sequence[str], asked: Period, words: Words
) -> Report:
    """Return the report on one or more vehicles. Its period is the part of `asked` that they cover."""
    period = asked._replace(
        first=asked.day(min(vehicle.from_ms for vehicle in vehicles)),
        last=asked.day(max(vehicle.until_ms for vehicle in vehicles) - 1),
    )
    vehicle_years = sum(vehicle.until_ms - vehicle.from_ms for vehicle in vehicles) / (YEAR * DAY_MS)
    actual = _summed([vehicle.actual for vehicle in vehicles])
    planned = _summed([vehicle.planned for vehicle in vehicles])
    saving = _saving(vehicles, actual, planned)
    verdict = _verdict(vehicles, period, saving, actual, planned)
    notes = [*caveats, *_ASSUMPTIONS]
    data = {
        "from": period.first,
        "to": period.last,
        "vehicles": len(vehicles),
        "vehicle_years": round(vehicle_years, 1),
        "actual": asdict(actual),
        "pitplan": asdict(planned),
        "saving": round(saving.amount, 2),
        "saving_share": round(saving.share, 4),
        "saving_range": [round(saving.low, 4), round(saving.high, 4)],
        "verdict": verdict,
        "assumptions": notes,
        "rows": [_vehicle_data(vehicle, period) for vehicle in vehicles],
    }
    return Report(
        title="Backtest",
        scope=f"{len(vehicles):,} vehicle(s), {period}",
        data=data,
        verdict=verdict,
        figures={
            "Saving": Figure(f"{words.about_money(saving.amount)} ({saving.share:.1%})"),
            "For a vehicle and a year": Figure(words.about_money(saving.amount / vehicle_years)),
            "Likely range": Figure(f"{saving.low:.1%} to {saving.high:.1%}"),
        },
        tables=[_side_by_side(actual, planned)],
        rows=_by_vehicle(vehicles, period),
        charts=[_cost_chart(actual, planned)],
        notes=notes,
    )


def _summed(all_costs: Sequence[Costs]) -> Costs:
    """Return the sum of each figure, to two decimals."""
    sums = {}
    for figure in fields(Costs):
        sums[figure.name] = round(sum(getattr(costs, figure.name) for costs in all_costs), 2)
    return Costs(**sums)


def _saving(vehicles: Sequence[ComparedVehicle], actual: Costs, planned: Costs) -> _Saving:
    amount = actual.cost - planned.cost
    low, high = _likely_range(vehicles)
    return _Saving(amount=amount, share=amount / (actual.cost or 1), low=low, high=high)


def _likely_range(vehicles: Sequence[ComparedVehicle]) -> tuple[float, float]:
    """Return the shares between which nine in ten fleets save, of fleets drawn from these vehicles."""
    costs = np.array([(vehicle.actual.cost, vehicle.planned.cost) for vehicle in vehicles])
    rng = np.random.default_rng(0)
    fleet_costs = []
    for _ in range(RESAMPLES):
        drawn = rng.integers(len(costs), size=len(costs))
        fleet_costs.append(costs[drawn].sum(axis=0))
    actual, planned = np.array(fleet_costs).T
    low, high = np.quantile((actual - planned) / actual.clip(1e-9), [0.05, 0.95])
    return float(low), float(high)


def _verdict(
    vehicles: Sequence[ComparedVehicle], period: Period, saving: _Saving, actual: Costs, planned: Costs
) -> str:
    sentences = [
        _verdict_on_cost(saving),
        f"From {period}, {planned.past_limit:,.0f} task(s) would have passed a limit, "
        f"against {actual.past_limit:,.0f} that did.",
    ]
    if len(vehicles) < FEWEST_VEHICLES_FOR_A_RANGE:
        sentences.append("With so few vehicles, the range says little.")
    cheaper = [vehicle for vehicle in vehicles if vehicle.planned.cost < vehicle.actual.cost]
    sentences.append(f"It is cheaper for {len(cheaper):,} of the {len(vehicles):,} vehicle(s).")
    return " ".join(sentences)


def _verdict_on_cost(saving: _Saving) -> str:
    if abs(saving.share) < NO_DIFFERENCE:
        return "pitplan is no cheaper on this history: the two cost about the same."
    if saving.share > 0 and saving.low > 0:
        return f"pitplan would have cost {saving.share:.1%} less."
    if saving.share < 0 and saving.high < 0:
        return f"pitplan is no cheaper on this history: it would have cost {-saving.share:.1%} more."
    direction = "less" if saving.share > 0 else "more"
    return (
        f"pitplan would have cost {abs(saving.share):.1%} {direction}, "
        "but the vehicles differ too much to be sure of it."
    )


def _vehicle_data(vehicle: ComparedVehicle, period: Period) -> dict[str, Any]:
    return {
        "vehicle_id": vehicle.id,
        "from": period.day(vehicle.from_ms),
        "to": period.day(vehicle.until_ms),
        "actual": asdict(vehicle.actual),
        "pitplan": asdict(vehicle.planned),
    }


def _side_by_side(actual: Costs, planned: Costs) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for figure, label in _LABELS.items():
            as_it_was = getattr(actual, figure)
            with_pitplan = getattr(planned, figure)
            yield [label, as_it_was, with_pitplan, with_pitplan - as_it_was]

    return Table("Side by side", ["", "As it was", "With pitplan", "Difference"], rows)


def _by_vehicle(vehicles: Sequence[ComparedVehicle], period: Period) -> Table:
    headers = ["Vehicle", "Name", "From", "To"]
    for figure in _SHOWN_BY_VEHICLE:
        headers.append(f"{_LABELS[figure]}, as it was")
        headers.append(f"{_LABELS[figure]}, with pitplan")

    def cells(vehicle: ComparedVehicle) -> list[Cell]:
        row: list[Cell] = [
            vehicle.id,
            vehicle.name or vehicle.id,
            period.day(vehicle.from_ms),
            period.day(vehicle.until_ms),
        ]
        for figure in _SHOWN_BY_VEHICLE:
            row.append(round(getattr(vehicle.actual, figure), 2))
            row.append(round(getattr(vehicle.planned, figure), 2))
        return row

    return Table("By vehicle", headers, lambda: map(cells, vehicles), id_headers=["Vehicle"])


def _cost_chart(actual: Costs, planned: Costs) -> Chart:
    series = {
        label: [getattr(actual, figure), getattr(planned, figure)] for figure, label in _COST_LABELS.items()
    }
    return Chart("Cost", ["As it was", "With pitplan"], series)
