"""What a fleet did, beside what it would have done under pitplan, at the same prices."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from pitplan.catalogue import Catalogue, ComponentSpec
from pitplan.messages.values import CALENDAR, DAY_MS, KM_PER, ODOMETER, PLAIN_METER
from pitplan.presenting.words import Words
from pitplan.reports.forecast import failures_between
from pitplan.reports.lives import LimitChecker, marker_at, records_by_component
from pitplan.reports.period import NoReport, Period
from pitplan.reports.sheets import Cell, Chart, Figure, Report, Table
from pitplan.simulation.replay import Past, Series, Trimmed, past_of, replayed
from pitplan.vehicle.history.facts import READING, Fact, Record
from pitplan.vehicle.history.history import History
from pitplan.vehicle.history.joining import with_plain_meter_as
from pitplan.vehicle.history.readings import pairs_of
from pitplan.vehicle.state import VehicleState
from pitplan.vehicle.wear.assessment import profile_of, workshop_of

Side = dict[str, float]
COSTS = {
    "setup_cost": "Set-ups",
    "task_cost": "Parts and labour",
    "downtime_cost": "Downtime",
    "failure_cost": "Expected failures",
    "end_cost": "Wear left to pay for",
}
MEASURES = {
    "visits": "Visits",
    "tasks": "Tasks",
    "past_limit": "Tasks past a limit",
    "life_thrown_away": "Life thrown away, in money",
    "hours_off_road": "Hours off the road",
    **COSTS,
    "cost": "Cost in all",
}
RESAMPLES, YEAR_MS = 2000, 365.25 * DAY_MS
NO_DIFFERENCE = 0.02  # of the cost; a replay of pitplan's own history is out by up to this much


def histories_of(facts: Mapping[str, list[Fact]]) -> list[tuple[History, Series]]:
    """Each vehicle with its aliases joined, and with all of its plain readings."""
    states = {name: VehicleState(History(name)) for name in facts}
    inboxes = defaultdict[str, list[Fact]](list, {name: [*each] for name, each in facts.items()})
    while inboxes:
        name, news = inboxes.popitem()
        (state := states.setdefault(name, VehicleState(History(name)))).learn(news)
        for message in state.ties.messages(state.history, 0):
            inboxes[message.addressee].append(message.fact)
    read = defaultdict[str, Series](lambda: defaultdict(list))
    for name, own in facts.items():
        corrected = {each.at_ms for each in states[name].history.named.all()}
        for owner, spans in states[name].ties.owners(name).items():
            for _, at_ms, values, *_ in (
                each for each in own if each[0] == READING and each[1] not in corrected
            ):
                for meter in (
                    values.keys() & {ODOMETER, *states[name].history.by_meter}
                    if any(a <= at_ms < b for a, b in spans)
                    else ()
                ):
                    read[owner or name][meter].append((at_ms, values[meter]))
    return [
        (whole, read[name]) for name, state in sorted(states.items()) if not (whole := state.whole()).is_blank
    ]


def priced(past: Past, records: Sequence[Record], period: Period) -> Side:
    """One side's figures. Work on one day is one visit."""
    profile, side, days = (
        past.profile,
        defaultdict[str, float](float),
        defaultdict[object, list[Record]](list),
    )
    for record in (each for each in records if each.at_ms > past.from_ms and each.kind == "preventive"):
        days[period.day(record.started_at_ms or record.at_ms)].append(record)
    stops = [each for each in past.history.opportunities.in_force() if not each.unavailable]
    for same_day in days.values():
        names = profile.links.listed(sorted({name for each in same_day for name in each.components}))
        access, specs = profile.links.access_for(names), [profile.components[name] for name in names]
        is_free = any(
            each.start_ms <= same_day[0].last_ms and same_day[0].at_ms <= each.end_ms for each in stops
        )
        side["tasks"] += len(names)
        side["task_cost"] += access.cost + sum(spec.preventive_cost for spec in specs)
        side["hours_off_road"] += (24 * access.duration + sum(spec.duration_hours for spec in specs)) * (
            not is_free
        )
    side["visits"], side["setup_cost"] = len(days), len(days) * profile.setup_cost
    side["downtime_cost"] = side["hours_off_road"] * profile.downtime_cost_per_hour
    setup_share = side["setup_cost"] / side["tasks"] if side["tasks"] else profile.setup_cost
    for name, own in records_by_component(profile, records).items():
        _add_lives(side, past, profile.components[name], own, setup_share, period)
    return {name: side[name] for name in MEASURES} | {"cost": sum(side[name] for name in COSTS)}


def _add_lives(
    side: Side, past: Past, spec: ComponentSpec, own: list[Record], setup_share: float, period: Period
) -> None:
    """A side that ends with worn parts has not saved their cost, but only put it off."""

    def total(meter: str, record: Record) -> float:
        at_ms = record.started_at_ms or record.at_ms
        return at_ms / DAY_MS if meter == CALENDAR else past.total(meter, at_ms)

    end, profile = marker_at(max(past.until_ms, own[-1].at_ms)), past.profile
    worth = spec.preventive_cost + spec.duration_hours * profile.downtime_cost_per_hour
    lives = LimitChecker(spec, lambda meter, record: (total(meter, record),) * 2, period.zone).lives(own, end)
    for (born, _), life in zip(pairwise([*own, end]), [*lives][1:], strict=True):
        if life.end.at_ms <= past.from_ms:
            continue
        used = 1 + life.min_overrun if life.is_known else 0.0
        if wear := spec.wear:
            age = max(0.0, total(wear.meter, life.end) - total(wear.meter, born))
            young = min(age, max(0.0, total(wear.meter, marker_at(past.from_ms)) - total(wear.meter, born)))
            side["failure_cost"] += wear.corrective_cost * failures_between(wear, young, age)
            used = max(used, age / wear.best_interval(profile.renewal_cost(spec)))
        side["past_limit"] += life.is_past_limit
        if life.end is end:
            side["end_cost"] += min(1.0, max(0.0, used)) * (worth + setup_share)
        elif life.end.kind == "preventive":
            side["life_thrown_away"] += max(0.0, 1 - used) * worth


class Backtest:
    """Show it each vehicle, and then take its `report`."""

    def __init__(self, catalogue: Catalogue, period: Period) -> None:
        self._catalogue, self._period, self._assumed = catalogue, period, Counter[str]()
        self._trimmed = {name: Trimmed(profile) for name, profile in catalogue.profiles.items()}
        self._vehicles: dict[str, tuple[int, int, Side, Side]] = {}
        self._words = Words(catalogue, None, 0)

    def add(self, vehicle: tuple[History, Series]) -> None:
        (history, read), catalogue = vehicle, self._catalogue
        name, profile = profile_of(history, catalogue)
        if profile and profile.meter:
            history, plain = with_plain_meter_as(history, profile.meter), read.pop(PLAIN_METER, [])
            read[ODOMETER if profile.meter in KM_PER else profile.meter] += [
                (t, v * KM_PER.get(profile.meter, 1)) for t, v in plain
            ]
        read = {meter: [*read.get(meter, ()), *pairs_of(each)] for meter, each in history.by_meter.items()}
        if not (
            profile and (past := past_of(history, read, profile, self._period, self._trimmed[name or ""]))
        ):
            self._assumed[
                "vehicle(s) are left out, with no profile, or too little history of any of its tasks"
            ] += 1
            return
        left = profile.components.keys() - past.profile.components.keys()
        self._assumed.update(
            f"vehicle(s) are compared without {self._words.task(each)}, which has no early record or only "
            f"a gauge"
            for each in sorted(left)
        )
        self._assumed.update(
            f"vehicle(s) have no reading of {each}, so the catalogue's use is taken"
            for each, m in past.meters.items()
            if not m.series
        )
        sides = (past.records, replayed(past, catalogue, workshop_of(history, catalogue)[0]))
        actual, planned = (priced(past, each, self._period) for each in sides)
        self._vehicles[history.id] = past.from_ms, past.until_ms, actual, planned
        self._words.names[history.id] = history.name

    def report(self) -> Report:
        if not (vehicles := self._vehicles):
            raise NoReport(
                "No vehicle has enough history in this period. It takes a record of a task in the "
                "catalogue, and later records or readings."
            )
        period, words = self._period, self._words
        period = period._replace(
            first=period.day(min(v[0] for v in vehicles.values())),
            last=period.day(max(v[1] for v in vehicles.values()) - 1),
        )
        actual, planned = (
            {key: round(sum(each[key] for each in side), 2) for key in MEASURES}
            for side in ([v[2] for v in vehicles.values()], [v[3] for v in vehicles.values()])
        )
        years, saving = (
            sum(v[1] - v[0] for v in vehicles.values()) / YEAR_MS,
            actual["cost"] - planned["cost"],
        )
        share, (low, high) = saving / (actual["cost"] or 1), self._range()
        notes = [*(f"{count:,} {text}." for text, count in self._assumed.items()), *_ASSUMPTIONS]
        rows = [
            {
                "vehicle_id": key,
                "from": period.day(v[0]),
                "to": period.day(v[1]),
                "actual": v[2],
                "pitplan": v[3],
            }
            for key, v in vehicles.items()
        ]
        verdict = _verdict(share, low, high, actual["past_limit"], planned["past_limit"], len(vehicles))
        cheaper = sum(v[3]["cost"] < v[2]["cost"] for v in vehicles.values())
        verdict += f" It is cheaper for {cheaper:,} of the {len(vehicles):,} vehicle(s)."
        data = {
            "from": period.first,
            "to": period.last,
            "vehicles": len(vehicles),
            "vehicle_years": round(years, 1),
        }
        data |= {
            "actual": actual,
            "pitplan": planned,
            "saving": round(saving, 2),
            "saving_share": round(share, 4),
        }
        data |= {
            "saving_range": [round(low, 4), round(high, 4)],
            "verdict": verdict,
            "assumptions": notes,
            "rows": rows,
        }
        compared: list[list[Cell]] = [
            [label, actual[key], planned[key], planned[key] - actual[key]] for key, label in MEASURES.items()
        ]
        figures = {
            "Saving": f"{words.money(saving)} ({share:.1%})",
            "For a vehicle and a year": words.money(saving / years),
            "Likely range": f"{low:.1%} to {high:.1%}",
        }
        keys = ("visits", "past_limit", "cost")
        return Report(
            "Backtest",
            f"{len(vehicles):,} vehicle(s), {period}",
            data,
            verdict,
            {label: Figure(text) for label, text in figures.items()},
            [Table("Side by side", ["", "As it was", "With pitplan", "Difference"], lambda: compared)],
            Table(
                "By vehicle",
                [
                    "Vehicle",
                    "Name",
                    "From",
                    "To",
                    *(f"{MEASURES[key]}, {side}" for key in keys for side in ("as it was", "with pitplan")),
                ],
                lambda: (
                    [
                        key,
                        words.names.get(key),
                        period.day(v[0]),
                        period.day(v[1]),
                        *(round(side[k], 2) for k in keys for side in v[2:]),
                    ]
                    for key, v in vehicles.items()
                ),
            ),
            [
                Chart(
                    "Cost",
                    ["As it was", "With pitplan"],
                    {label: [actual[key], planned[key]] for key, label in COSTS.items()},
                )
            ],
            notes,
        )

    def _range(self) -> tuple[float, float]:
        """Nine in ten fleets that are drawn from these vehicles save a share between the two."""
        costs, rng = (
            np.array([(v[2]["cost"], v[3]["cost"]) for v in self._vehicles.values()]),
            np.random.default_rng(0),
        )
        sums = np.array(
            [costs[rng.integers(len(costs), size=len(costs))].sum(axis=0) for _ in range(RESAMPLES)]
        )
        low, high = np.quantile((sums[:, 0] - sums[:, 1]) / sums[:, 0].clip(1e-9), [0.05, 0.95])
        return float(low), float(high)


_ASSUMPTIONS = (
    "Both sides are priced by the catalogue, and not by the invoices. Work on one day is one visit.",
    "Each vehicle starts once its tasks have each been recorded, and runs just as it did. Between two "
    "readings its use is even.",
    "pitplan knows each reading from its date on, those on records too, and never sees one that proved "
    "wrong. A bay is free whenever the workshop is open, and every vehicle comes.",
    "Repairs are left out of both sides. Failures are counted only as the catalogue's wear expects them, "
    "and passing a limit has no price.",
    "Each side pays for the wear that its parts have at the end. The range is only that of chance between "
    "vehicles.",
)


def _verdict(share: float, low: float, high: float, late: float, planned_late: float, vehicles: int) -> str:
    if low > 0 and share >= NO_DIFFERENCE:
        cost = f"pitplan would have cost {share:.1%} less."
    elif high < 0 and share <= -NO_DIFFERENCE:
        cost = f"pitplan is no cheaper on this history: it would have cost {-share:.1%} more."
    elif abs(share) >= NO_DIFFERENCE:
        cost = f"pitplan would have cost {abs(share):.1%} {'less' if share > 0 else 'more'}, "
        cost += "but the vehicles differ too much to be sure of it."
    else:
        cost = "pitplan is no cheaper on this history: the two cost about the same."
    limits = f" {planned_late:,.0f} task(s) would have passed a limit, against {late:,.0f} that did."
    return cost + limits + " With so few vehicles, the range says little." * (vehicles < 10)
