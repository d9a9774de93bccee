"""A first catalogue, with a comment on each thing that its owner should check."""

import re
from collections.abc import Iterator, Sequence
from importlib.resources import files
from typing import NamedTuple

import tomlkit

from pitplan.catalogue.names import name_key
from pitplan.catalogue.opening import holidays_of
from pitplan.engine.problem import MAX_COMPONENTS
from pitplan.fitting.intervals import Gap, Habit
from pitplan.fitting.kinds import Kind
from pitplan.messages.values import CALENDAR, KM_PER_MILE, ODOMETER

GUESSED_COST, GUESSED_HOURS, MONTH_DAYS = 100, 1, 30.44


def _text(value: str) -> str:
    return tomlkit.string(value).as_string()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _text(name)


def _round(value: float, digits: int = 2) -> str:
    rounded = float(f"{value:.{digits}g}")
    return str(int(rounded)) if rounded.is_integer() else f"{rounded:.6f}".rstrip("0")


class Site(NamedTuple):
    """Where the fleet is."""

    timezone: str | None
    miles: bool
    bays: int
    workshops: Sequence[str] = ()


def country_of(zone: str | None) -> str | None:
    rows = (
        line.split("\t")
        for line in (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8").splitlines()
    )
    return next((row[0] for row in rows if row[2:3] == [zone]), None)


def _holidays_in(country: str | None) -> str | None:
    """The United Kingdom as a whole lacks most of its bank holidays."""
    try:
        return (
            "GB-ENG" if country == "GB" else country if country and holidays_of(country) is not None else None
        )
    except ValueError:
        return None


def heading(profile: str, site: Site) -> str:
    names, is_guess = [*site.workshops] or ["depot"], not site.timezone
    zone = f"timezone = {_text(site.timezone or 'UTC')}  # {'GUESS: such as Europe/London, ' * is_guess}"
    region = _holidays_in(country_of(site.timezone))
    holidays = f'holidays = "{region}"  # GUESS: whose' if region else '# holidays = "DE-BY"  # whose'
    holidays += " public holidays `PH` means in `hours`"
    workshops = (
        f"""
[workshops.{_key(name)}]
bays = {site.bays}  # GUESS: how many vehicles can be worked on at once
hours = "Mo-Fr 08:00-17:00{"; PH off" * bool(region)}"  # GUESS: such as "Mo-Fr 07:00-16:30; Sa 08:00-12:00"
{holidays}
"""
        for name in names
    )
    return f"""
default_profile = {_text(profile)}
default_workshop = {_text(names[0])}
{zone}for dates in rules, files, pages and tables
distance = "{"mi" if site.miles else "km"}"  # for pages and tables: "km" or "mi"
# currency = "EUR"  # for pages and reports
{"".join(workshops)}"""


def from_starter(kind: str, timezone: str | None, bays: int) -> str:
    warning = (
        "# ILLUSTRATIVE. These costs and intervals are made up to be believable.\n"
        "# Do not maintain a real vehicle by them: put in its maker's intervals and your own costs.\n"
    )
    starter = (files("pitplan.fitting") / "starters" / f"{kind}.toml").read_text()
    return f"{warning}{heading(kind, Site(timezone, False, bays))}\n{starter}"


def from_history(kinds: Sequence[Kind], site: Site) -> str:
    lines = [
        "# Made from a service history. Its intervals are what the fleet has done, and not what the maker "
        "asks.",
        "# Check each against the maker's, and replace each figure that is marked GUESS.",
        heading(kinds[0].name, site),
    ]
    elsewhere = {name_key(h.name): h for kind in reversed(kinds) for h in kind.habits if h.is_regular}
    return "\n".join([*lines, *(line for kind in kinds for line in _profile(kind, elsewhere, site.miles))])


def _planned(kind: Kind, elsewhere: dict[str, Habit]) -> Iterator[tuple[Habit, str | None]]:
    """Each task to plan, with the certificate that it renews, if any."""
    left = {name_key(name): name for name in kind.certificates}
    for habit in kind.habits:
        words = [{*map(name_key, [each, *re.split(r"[\W_]+", each)])} for each in habit.spellings]
        key = next((key for key in left if any(key in each for each in words)), None)
        other = elsewhere.get(name_key(habit.name))
        if habit.is_mishap:
            continue
        if key or habit.is_regular:
            yield habit if habit.is_regular else habit._replace(gaps=[]), left.pop(key or "", None)
        elif other and not habit.gaps:  # Too few of this kind have had it.
            gaps = [gap._replace(seen=0) for gap in other.gaps if gap.meter in (CALENDAR, *kind.usage)]
            yield habit._replace(gaps=gaps), None
    yield from ((Habit(re.sub(r"\s+", "_", n.casefold()), [n], 0, [], None, None), n) for n in left.values())


def _profile(kind: Kind, elsewhere: dict[str, Habit], miles: bool) -> Iterator[str]:
    planned, table = [*_planned(kind, elsewhere)][:MAX_COMPONENTS], f"profiles.{_key(kind.name)}"
    planned = planned or [(Habit("inspection", ["Inspection"], 0, [], None, None), None)]
    taken = {
        name_key(name) for habit, certificate in planned for name in (*habit.spellings, certificate or "")
    }
    rates = ", ".join(_amount(meter, rate, miles) for meter, rate in kind.usage.items())
    yield f"[{table}]  # {kind.vehicles} vehicle(s)"
    yield "setup_cost = 100  # GUESS: what a visit costs whatever is done, such as the trip and the paperwork"
    yield "downtime_cost_per_hour = 50  # GUESS: what an hour off the road costs"
    yield f"usage_per_day = {{ {rates} }}  # used until a vehicle's own readings say more"
    if kind.meter:
        choices = "odometer_km, odometer_mi or engine_hours"
        yield (
            f'meter = "{kind.meter}"  # {"GUESS: " * kind.meter_is_guessed}what its meter column is: '
            f"{choices}"
        )
    if custom := [meter for meter in kind.usage if meter not in (ODOMETER, "engine_hours")]:
        yield f"meters = [{', '.join(map(_text, custom))}]"
    if others := [habit for habit in kind.habits if taken.isdisjoint(map(name_key, habit.spellings))]:
        yield "\n# Repairs, and what is done too seldom or too unevenly to show an interval."
        yield "# To plan one, make it a component.\nignore = ["
        for habit in others:
            yield f"    {', '.join(map(_text, _distinct(habit.spellings)))},  # {habit.records} record(s)"
        yield "]"
    for habit, certificate in planned:
        yield f"\n[{table}.components.{_key(habit.name)}]  # {habit.records} record(s)"
        yield from _component(habit, certificate, miles)
    yield ""


def _distinct(spellings: Sequence[str]) -> list[str]:
    return [*{name_key(name): name for name in reversed(spellings)}.values()]


def _amount(meter: str, amount: float, miles: bool) -> str:
    if meter == ODOMETER and miles:
        return f"odometer_mi = {_round(amount / KM_PER_MILE)}"
    months = round(amount / MONTH_DAYS)
    if meter == CALENDAR and months and abs(amount / MONTH_DAYS / months - 1) < 0.06:
        return f"months = {months}"
    if meter == CALENDAR and (weeks := round(amount / 7)) and abs(amount / 7 / weeks - 1) < 0.03:
        return f"weeks = {weeks}"
    return f"{_key(meter)} = {_round(amount)}"


def _component(habit: Habit, certificate: str | None, miles: bool) -> Iterator[str]:
    def said(gap: Gap) -> str:
        return f"{_amount(gap.meter, gap.usual, miles)}, give or take {gap.scatter:.0%}"

    yield f"label = {_text(habit.spellings[0])}"
    gaps = [gap for gap in habit.gaps if gap.meter == CALENDAR or not certificate]
    if not gaps:
        yield "every = { months = 12 }  # GUESS"
    else:
        first, *rest = gaps
        basis = f"the middle of {first.seen} gap(s), give or take {first.scatter:.0%}"
        yield f"every = {{ {_amount(first.meter, first.usual, miles)} }}  # " + (
            basis if first.seen else "GUESS: as on other kinds of vehicle"
        )
        yield from (f"# The gaps were less steady as {said(gap)}." for gap in rest if gap.seen)
    if certificate:
        yield "statutory = true  # GUESS: the register has expiry dates for it"
        habit = habit._replace(spellings=[*habit.spellings, certificate])
    for key, value, guess in (
        ("preventive_cost", habit.cost, GUESSED_COST),
        ("duration_hours", habit.hours, GUESSED_HOURS),
    ):
        yield f"{key} = {guess}  # GUESS" if value is None else f"{key} = {_round(value, 3)}"
    if aliases := [name for name in _distinct(habit.spellings) if name_key(name) != name_key(habit.name)]:
        yield f"aliases = [{', '.join(map(_text, aliases))}]  # its other spellings in the history"
