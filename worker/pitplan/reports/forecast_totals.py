"""Sum up a forecast's rows. The structs' fields are those of the report's JSON."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from msgspec import Struct

ANY_SKILL = "any"  # In totals, it stands for all the work and all the crew.

_QUANTITY_PLACES = 9  # A sum's further places are the noise of adding floats.


class Row(Struct, gc=False):
    """One task of one visit. The first of a visit bears its shared dismantling."""

    date: date
    vehicle_id: str
    component: str
    skill: str
    hours: float
    cost: float
    parts: dict[str, float]
    published: bool  # It is in the vehicle's plan, and not beyond its end.
    garage: str | None = None  # or `OFF_SITE`; None for the workshop's own work


class GarageSums(Struct):
    """The work that goes to one garage, and what it charges on top of the tasks' own cost."""

    visits: int = 0
    hours: float = 0.0
    charges: float = 0.0

    def add(self, other: "GarageSums") -> None:
        self.visits += other.visits
        self.hours = round(self.hours + other.hours, 2)
        self.charges = round(self.charges + other.charges, 2)


@dataclass
class Sums:
    """The figures of one week or month that its rows do not give."""

    visits: float = 0.0
    setup_cost: float = 0.0
    downtime_cost: float = 0.0
    failures: float = 0.0
    failure_cost: float = 0.0
    unplanned_hours: float = 0.0
    crew_hours: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by skill
    garages: dict[str, GarageSums] = field(default_factory=lambda: defaultdict(GarageSums))


class _Labour(Struct):
    """The planned work that needs one skill, and the time of the mechanics who have it."""

    hours: float
    crew_hours: float


class Totals(Struct):
    """All the figures of one week or month, or of the whole period."""

    hours: float  # of the workshop's own work, as are the parts and the skills
    cost: float
    parts: dict[str, float]
    skills: dict[str, _Labour]
    visits: float
    setup_cost: float
    downtime_cost: float
    failures: float
    failure_cost: float
    unplanned_hours: float
    outside_hours: float
    garage_cost: float
    garages: dict[str, GarageSums]

    @property
    def crew_hours(self) -> float:
        return self.skills[ANY_SKILL].crew_hours

    @property
    def is_short_of_crew(self) -> bool:
        """Return whether any skill has too few hours, or the whole crew has too few for unplanned work."""
        if self.crew_hours - self.hours < self.unplanned_hours:
            return True
        return any(labour.crew_hours < labour.hours for labour in self.skills.values())


class Order(Struct):
    """How many of one part are fitted in some stretch of time, and the day on which the first is."""

    part: str
    quantity: float
    needed_by: date


def _own(rows: Sequence[Row]) -> list[Row]:
    """Return the rows of the workshop's own work."""
    return [row for row in rows if row.garage is None]


def totals_of(rows: Sequence[Row], all_sums: Sequence[Sums]) -> Totals:
    """Add up the rows and the sums of some weeks or months."""
    own_rows = _own(rows)
    skills = _labour_by_skill(own_rows, all_sums)
    garages = _sums_by_garage(all_sums)
    return Totals(
        hours=skills[ANY_SKILL].hours,
        cost=round(sum(row.cost for row in rows), 2),
        parts=dict(sorted(_count_parts(own_rows).items())),
        skills=skills,
        visits=sum(sums.visits for sums in all_sums),
        setup_cost=round(sum(sums.setup_cost for sums in all_sums), 2),
        downtime_cost=round(sum(sums.downtime_cost for sums in all_sums), 2),
        failures=round(sum(sums.failures for sums in all_sums), 2),
        failure_cost=round(sum(sums.failure_cost for sums in all_sums), 2),
        unplanned_hours=round(sum(sums.unplanned_hours for sums in all_sums), 2),
        outside_hours=round(sum(garage.hours for garage in garages.values()), 2),
        garage_cost=round(sum(garage.charges for garage in garages.values()), 2),
        garages=garages,
    )


def _sums_by_garage(all_sums: Sequence[Sums]) -> dict[str, GarageSums]:
    garages: dict[str, GarageSums] = defaultdict(GarageSums)
    for sums in all_sums:
        for name, garage in sums.garages.items():
            garages[name].add(garage)
    return dict(sorted(garages.items()))


def _labour_by_skill(rows: Sequence[Row], all_sums: Sequence[Sums]) -> dict[str, _Labour]:
    planned_hours = defaultdict(float, {ANY_SKILL: 0.0})
    for row in rows:
        for skill in {ANY_SKILL, row.skill}:
            planned_hours[skill] += row.hours

    by_skill = {}
    for skill, hours in planned_hours.items():
        crew_hours = sum(sums.crew_hours.get(skill, 0.0) for sums in all_sums)
        by_skill[skill] = _Labour(hours=round(hours, 2), crew_hours=round(crew_hours, 2))
    return by_skill


def _count_parts(rows: Sequence[Row]) -> dict[str, float]:
    counts: dict[str, float] = defaultdict(float)
    for row in rows:
        for part, count in row.parts.items():
            counts[part] += count
    return {part: round(count, _QUANTITY_PLACES) for part, count in counts.items()}


def orders_of(rows: Sequence[Row]) -> list[Order]:
    """Return an order for each part that the workshop itself fits in these rows, the first needed first."""
    own_rows = _own(rows)
    first_days: dict[str, date] = {}
    for row in own_rows:
        for part in row.parts:
            first_days.setdefault(part, row.date)
    counts = _count_parts(own_rows)
    return [Order(part=part, quantity=counts[part], needed_by=day) for part, day in first_days.items()]
