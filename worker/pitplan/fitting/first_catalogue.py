"""Writing a first catalogue as TOML, with a comment on each thing that its owner should check."""

import re
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from typing import NamedTuple

import tomlkit

from pitplan.catalogue.names import name_key
from pitplan.catalogue.opening import holidays_of
from pitplan.fitting.chosen_tasks import Choice, ChosenTask, why_left_out
from pitplan.fitting.intervals import LEAST_GAPS, Gap, TaskHistory
from pitplan.fitting.kinds import VehicleKind
from pitplan.messages.values import CALENDAR, ENGINE_HOURS, KM_PER_MILE, ODOMETER

GUESSED_COST = 100
GUESSED_HOURS = 1

DAYS_PER_MONTH = 30.44
# Days are written as months, or else as weeks, if they are within this share of a whole number of those.
MONTHS_TOLERANCE = 0.06
WEEKS_TOLERANCE = 0.03


class Site(NamedTuple):
    """Where the fleet is."""

    timezone: str | None
    miles: bool
    bays: int
    workshops: Sequence[str] = ()
    currency: str | None = None


_GARAGE_EXAMPLE = """\
# garages = ["dealer"]  # to which it may send work; a site with bays = 0 sends it all

# [garages.dealer]  # A task that only it can do says where = ["dealer"].
# hours = "Mo-Fr 08:00-17:00"
# lead_hours = 48  # how long before a visit it must be asked
# trip_cost = 80  # on top of the set-up
"""


def from_starter(kind: str, timezone: str | None, bays: int) -> str:
    """Return the ready-made catalogue for a kind of vehicle, for a fleet that has no history to go by."""
    warning = (
        "# ILLUSTRATIVE. These costs and intervals are made up to be believable.\n"
        "# Do not maintain a real vehicle by them: put in its maker's intervals and your own costs.\n"
    )
    heading = _heading(kind, Site(timezone=timezone, miles=False, bays=bays))
    starter = (files("pitplan.fitting") / "starters" / f"{kind}.toml").read_text()
    return f"{warning}{heading}\n{starter}"


def from_history(choices: Sequence[Choice], site: Site) -> str:
    """Return a catalogue with a profile for each kind of vehicle. The first is the default."""
    lines = [
        "# Made from a service history. "
        "Its intervals are what the fleet has done, and not what the maker asks.",
        "# Check each against the maker's, and replace each figure that is marked GUESS.",
        _heading(choices[0].kind.name, site),
    ]
    for choice in choices:
        lines.extend(_profile_lines(choice, site.miles))
    return "\n".join(lines)


def country_of(zone: str | None) -> str | None:
    """Return the code of the country that a time zone is in, if it is in one."""
    zone_table = (files("tzdata") / "zoneinfo" / "zone.tab").read_text("utf-8")
    for line in zone_table.splitlines():
        columns = line.split("\t")
        if len(columns) >= 3:
            country, _coordinates, zone_name, *_ = columns
            if zone_name == zone:
                return country
    return None


def _holiday_region(country: str | None) -> str | None:
    """Return the region whose public holidays to suggest for a country, or None if they are not known."""
    if not country:
        return None
    if country == "GB":
        return "GB-ENG"  # The United Kingdom as a whole lacks most of its bank holidays.
    try:
        holidays_of(country)
    except ValueError:
        return None
    return country


def _heading(default_profile: str, site: Site) -> str:
    """Return what comes before the profiles: the fleet's own keys, and a table for each workshop."""
    workshops = site.workshops or ["depot"]
    zone_hint = "" if site.timezone else "GUESS: such as Europe/London, "
    distance = "mi" if site.miles else "km"
    currency = f"currency = {_quoted(site.currency)}" if site.currency else '# currency = "EUR"'
    region = _holiday_region(country_of(site.timezone))
    workshop_tables = "".join(_workshop_table(name, site.bays, region) for name in workshops)
    return f"""
default_profile = {_quoted(default_profile)}
default_workshop = {_quoted(workshops[0])}
timezone = {_quoted(site.timezone or "UTC")}  # {zone_hint}for dates in rules, files, pages and tables
distance = "{distance}"  # for pages and tables: "km" or "mi"
{currency}  # for pages and reports
{workshop_tables}{_GARAGE_EXAMPLE}"""


def _workshop_table(name: str, bays: int, holiday_region: str | None) -> str:
    if holiday_region:
        hours = "Mo-Fr 08:00-17:00; PH off"
        holidays = f'holidays = "{holiday_region}"  # GUESS: whose public holidays `PH` means in `hours`'
    else:
        hours = "Mo-Fr 08:00-17:00"
        holidays = '# holidays = "DE-BY"  # whose public holidays `PH` means in `hours`'
    return f"""
[workshops.{_key(name)}]
bays = {bays}  # GUESS: how many vehicles can be worked on at once
hours = "{hours}"  # GUESS: such as "Mo-Fr 07:00-16:30; Sa 08:00-12:00"
{holidays}
"""


def _profile_lines(choice: Choice, miles: bool) -> Iterator[str]:
    """Yield one kind's profile, followed by its components."""
    kind, chosen_tasks, left_out = choice
    table = f"profiles.{_key(kind.name)}"
    yield f"[{table}]  # {kind.vehicles} vehicle(s)"
    yield "setup_cost = 100  # GUESS: what a visit costs whatever is done, such as the trip and the paperwork"
    yield "downtime_cost_per_hour = 50  # GUESS: what an hour off the road costs"
    yield from _meter_lines(kind, miles)
    yield from _ignore_lines(left_out)
    for chosen in chosen_tasks:
        yield f"\n[{table}.components.{_key(chosen.task.name)}]  # {chosen.task.records} record(s)"
        yield from _component_lines(chosen, miles)
    yield ""


def _meter_lines(kind: VehicleKind, miles: bool) -> Iterator[str]:
    """Yield a profile's usage, the meter that its plain readings are of, and any meters of its own."""
    rates = ", ".join(_amount(meter, rate, miles) for meter, rate in kind.usage.items())
    if rates:
        yield f"usage_per_day = {{ {rates} }}  # used until a vehicle's own readings say more"
    if kind.meter:
        guess = "GUESS: " if kind.meter_is_guessed else ""
        choices = "odometer_km, odometer_mi or engine_hours"
        yield f'meter = "{kind.meter}"  # {guess}what its meter column is: {choices}'
    custom_meters = [meter for meter in kind.usage if meter not in (ODOMETER, ENGINE_HOURS)]
    if custom_meters:
        yield f"meters = [{_quoted_list(custom_meters)}]"


def _ignore_lines(tasks: Sequence[TaskHistory]) -> Iterator[str]:
    """Yield the list of the tasks that are not planned, so that records of them are still accepted."""
    if not tasks:
        return
    yield "\n# Repairs, and what is done too seldom or too unevenly to show an interval."
    yield "# To plan one, make it a component."
    yield "ignore = ["
    for task in tasks:
        spellings = _quoted_list(_distinct(task.spellings))
        yield f"    {spellings},  # {task.records} record(s): {why_left_out(task)}"
    yield "]"


def _component_lines(chosen: ChosenTask, miles: bool) -> Iterator[str]:
    """Yield the keys of one component."""
    task, certificate = chosen
    gaps = task.gaps
    spellings = task.spellings
    if certificate:
        gaps = [gap for gap in gaps if gap.meter == CALENDAR]  # A certificate expires by date.
        spellings = [*spellings, certificate]

    yield f"label = {_quoted(task.label)}"
    yield from _interval_lines(gaps, miles)
    if task.season and task.is_regular and not certificate:
        days = _quoted_list([task.season.first_day, task.season.last_day])
        yield f"season = [{days}]  # GUESS: the history has it in these months only"
    if certificate:
        yield "statutory = true  # GUESS: the register has expiry dates for it"
    yield _figure_line("preventive_cost", task.cost, guess=GUESSED_COST)
    yield _figure_line("duration_hours", task.hours, guess=GUESSED_HOURS)
    aliases = [spelling for spelling in _distinct(spellings) if name_key(spelling) != name_key(task.name)]
    if aliases:
        yield f"aliases = [{_quoted_list(aliases)}]  # its other spellings in the history"


def _interval_lines(gaps: Sequence[Gap], miles: bool) -> Iterator[str]:
    """Yield `every` by the steadiest gap, and a comment on each of the others."""
    if not gaps:
        yield "every = { months = 12 }  # GUESS: the files show no interval, so put in the maker's"
        return
    steadiest, *others = gaps
    if steadiest.seen >= LEAST_GAPS:
        basis = f"the middle of {steadiest.seen} gap(s), give or take {steadiest.scatter:.0%}"
    elif steadiest.seen:
        basis = f"GUESS: from only {steadiest.seen} gap(s)"
    else:
        basis = "GUESS: as on other kinds of vehicle"
    yield f"every = {{ {_amount(steadiest.meter, steadiest.usual, miles)} }}  # {basis}"
    for gap in others:
        if gap.seen:
            amount = _amount(gap.meter, gap.usual, miles)
            yield f"# The gaps were less steady as {amount}, give or take {gap.scatter:.0%}."


def _figure_line(key: str, value: float | None, guess: int) -> str:
    if value is None:
        return f"{key} = {guess}  # GUESS"
    return f"{key} = {_rounded(value, digits=3)}"


def _distinct(spellings: Sequence[str]) -> list[str]:
    """Return one spelling for each name key. The earliest is kept, and the order is reversed."""
    by_key = {name_key(spelling): spelling for spelling in reversed(spellings)}
    return list(by_key.values())


def _amount(meter: str, amount: float, miles: bool) -> str:
    """Write an amount of use as `unit = number`, in the unit that a person would choose."""
    if meter == ODOMETER and miles:
        return f"odometer_mi = {_rounded(amount / KM_PER_MILE)}"
    if meter == CALENDAR:
        months = _nearly_whole(amount / DAYS_PER_MONTH, MONTHS_TOLERANCE)
        if months:
            return f"months = {months}"
        weeks = _nearly_whole(amount / 7, WEEKS_TOLERANCE)
        if weeks:
            return f"weeks = {weeks}"
    return f"{_key(meter)} = {_rounded(amount)}"


def _nearly_whole(number: float, tolerance: float) -> int | None:
    """Return the whole number, other than 0, that `number` is within the share `tolerance` of, if any."""
    whole = round(number)
    if whole and abs(number / whole - 1) < tolerance:
        return whole
    return None


def _rounded(value: float, digits: int = 2) -> str:
    """Write a number to so many significant digits, with no exponent."""
    rounded = float(f"{value:.{digits}g}")
    if rounded.is_integer():
        return str(int(rounded))
    return f"{rounded:.6f}".rstrip("0")


def _key(name: str) -> str:
    """Write a TOML key, in quotes only if it needs them."""
    can_be_bare = re.fullmatch(r"[\w-]+", name, re.ASCII)
    return name if can_be_bare else _quoted(name)


def _quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def _quoted_list(texts: Iterable[str]) -> str:
    return ", ".join(map(_quoted, texts))
