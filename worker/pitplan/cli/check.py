"""The command `pitplan check`."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pitplan.cli.options import FILE, file_errors
from pitplan.cli.output import amount, note, print_table, say

if TYPE_CHECKING:
    from pitplan.catalogue import Catalogue, ComponentSpec, Profile


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--profile", metavar="NAME", help="Instead, print this profile as TOML, with all that it inherits."
)
def check(file: Path, profile: str | None) -> None:
    """Check a catalogue, and show each component's interval and rules."""
    from pitplan.files.catalogue import read_catalogue

    with file_errors(file):
        catalogue = read_catalogue(file, note)
    if profile is not None:
        if profile not in catalogue.profiles:
            raise click.BadParameter(
                f"the catalogue has {', '.join(catalogue.profiles)}.", param_hint="--profile"
            )
        click.echo(_as_toml(profile, catalogue.profiles[profile]), nl=False)
        return
    rows = [
        (
            name,
            key,
            amount(each.renewal_cost(spec)),
            _amounts(spec.every),
            _best(each, spec),
            "; ".join(_rules(spec)),
        )
        for name, each in catalogue.profiles.items()
        for key, spec in each.components.items()
    ]
    print_table(["Profile", "Component", "Cost alone>", "Limits", "Best interval alone", "Rules"], rows)
    if catalogue.workshops:
        print_table(
            ["Workshop", "Bays>", "Mechanics>", "Hours", "Time zone", "Notice>"],
            [
                (name, len(w.bay_list), len(w.mechanics) or "", w.hours, w.zone.key, f"{w.notice_days} days")
                for name, w in catalogue.workshops.items()
            ],
        )
        today = datetime.now(catalogue.zone).date()
        days = [today + timedelta(n) for n in range(7)]
        print_table(["The coming week", *(f"{day:%a %d %b}" for day in days)], [*_weeks(catalogue, days)])
        for name, each in catalogue.workshops.items():
            if each.holidays:
                say(f"The next holidays at {name}: {_holidays(each.holidays, today)}.")
    for text in _notes(catalogue):
        note(f"Note: {text}")
    say(f"The catalogue is valid: {len(catalogue.profiles)} profile(s), {len(rows)} component(s).")


def _weeks(catalogue: "Catalogue", days: list[date]) -> Iterator[list[str]]:
    from pitplan.exchange.hours import ANY_BAY, Resource, hours_of

    for name, spec in catalogue.workshops.items():
        hours, rows = hours_of(spec), list[tuple[str, Resource]]([(name, ANY_BAY)])
        for title, resource in [*rows, *((f"{name}: {each}", each) for each in spec.mechanics)]:
            week = (hours.spans(day.toordinal(), resource) for day in days)
            times = ([f"{hours.local(a):%H:%M}-{hours.local(b):%H:%M}" for a, b in spans] for spans in week)
            yield [title, *(" ".join(each) or "off" for each in times)]


def _holidays(region: str, today: date) -> str:
    from pitplan.catalogue.opening import holidays_of

    days = [day for n in range(366) if (day := today + timedelta(n)) in holidays_of(region)]
    return ", ".join(f"{day:%a %d %b %Y}" for day in days[:6])


def _amounts(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{amount(limit)} {meter}" for meter, limit in amounts.items())


def _best(profile: "Profile", spec: "ComponentSpec") -> str:
    if not (wear := spec.weibull):
        return ""
    interval = wear.best_interval(profile.renewal_cost(spec))
    return f"{amount(interval)} {wear.meter}" if interval < inf else "run until it fails"


def _rules(spec: "ComponentSpec") -> Iterator[str]:
    said = {
        "first at": _amounts(spec.first),
        "not before": _amounts(spec.not_before),
        "counts from": "its grid, always" if spec.fixed == "always" else "the due date" * bool(spec.fixed),
        "due by the end of its": spec.due_by or "",
        "each year": " to ".join(spec.season or ()),
        "includes": ", ".join(spec.includes),
        "needs": ", ".join(spec.access),
        "by a mechanic with": spec.skill,
        "in a bay with": spec.bay,
        "uses": ", ".join(spec.parts),
        "goes first": "as it is statutory" * spec.statutory,
        "gauge": spec.gauge and f"{spec.gauge.name}, {spec.gauge.new:g} to {spec.gauge.limit:g}",
    }
    return (f"{rule} {text}" for rule, text in said.items() if text)


def _notes(catalogue: "Catalogue") -> Iterator[str]:
    from pitplan.catalogue.opening import regions_with_more_holidays

    for name, profile in catalogue.profiles.items():
        for meter in sorted({*profile.meters_used} - {*profile.usage}):
            yield (
                f"profiles.{name}.usage_per_day has no {meter}, "
                f"so nothing falls due on it until telemetry shows its use."
            )
    for name, each in catalogue.workshops.items():
        if each.holidays and "PH" not in each.hours:
            yield f"workshops.{name}.hours has no `PH`, so it works on holidays. Add `; PH off` to shut it."
        if comment := re.search('"[^"]*"', each.hours):
            yield f"workshops.{name}.hours: {comment[0]} is only a comment, so those hours count as open."
        if regions := each.holidays and regions_with_more_holidays(each.holidays):
            yield (
                f"workshops.{name}.holidays has only those that all of {each.holidays} keeps. "
                f"There are more in {', '.join(regions)}."
            )
    if catalogue.workshops and not (
        catalogue.default_workshop or any(p.workshop for p in catalogue.profiles.values())
    ):
        yield "there is no default_workshop, so a vehicle gets bays only once a vehicle event names one."
    if catalogue.default_profile is None:
        yield "there is no default_profile, so each vehicle needs a vehicle event that gives its profile."


def _as_toml(name: str, profile: "Profile") -> str:
    import tomlkit

    from pitplan.fitting.proposal import inline

    keys = profile.model_dump(exclude_defaults=True)
    components = {
        each: {k: inline(v) for k, v in spec.items()} for each, spec in keys.pop("components").items()
    }
    return tomlkit.dumps(
        {"profiles": {name: {k: inline(v) for k, v in keys.items()} | {"components": components}}}
    )
