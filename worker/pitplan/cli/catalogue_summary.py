"""What `pitplan check` prints of a valid catalogue."""

import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from math import inf
from typing import Any

from pitplan.catalogue import Catalogue, ComponentSpec, Profile, WorkshopSpec
from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.garages import GarageSpec
from pitplan.catalogue.opening import holidays_of, open_spans, regions_with_more_holidays
from pitplan.catalogue.places import TaskSpec, can_get_it_done
from pitplan.catalogue.unmatched_faults import never_matching
from pitplan.exchange.hours import ANY_BAY, Resource, hours_of
from pitplan.messages.values import from_ms
from pitplan.presenting.terminal import note, print_table, say, short_number

HOLIDAYS_SHOWN = 6


def print_summary(catalogue: Catalogue) -> None:
    """Print the catalogue's tables, and a note on each thing that may be a slip."""
    _print_components(catalogue)
    for name, profile in catalogue.profiles.items():
        if profile.stands:
            say(f"Each {name} stands idle {profile.stands}.")
    if catalogue.faults:
        _print_fault_rules(catalogue)
    if catalogue.workshops:
        today = datetime.now(catalogue.zone).date()
        _print_workshops(catalogue)
        _print_garages(catalogue)
        _print_coming_week(catalogue, today)
        _print_next_holidays(catalogue, today)
    for text in (*never_matching(catalogue), *_notes(catalogue)):
        note(f"Note: {text}")
    components = sum(len(profile.components) for profile in catalogue.profiles.values())
    say(f"The catalogue is valid: {len(catalogue.profiles)} profile(s), {components} component(s).")


def profile_as_toml(name: str, profile: Profile) -> str:
    """Write a profile as TOML, with all that it inherits and none of the defaults."""
    # These are slow to load, and only --profile needs them.
    import tomlkit

    from pitplan.fitting.proposal import inline

    def with_inline_values(keys: dict[str, Any]) -> dict[str, Any]:
        return {key: inline(value) for key, value in keys.items()}

    own_keys = profile.model_dump(exclude_defaults=True)
    components = own_keys.pop("components")
    table = with_inline_values(own_keys)
    table["components"] = {component: with_inline_values(keys) for component, keys in components.items()}
    return tomlkit.dumps({"profiles": {name: table}})


def _print_components(catalogue: Catalogue) -> None:
    rows = []
    for profile_name, profile in catalogue.profiles.items():
        for component, spec in profile.components.items():
            cost_alone = short_number(profile.renewal_cost(spec))
            limits = _amounts(spec.every)
            rows.append(
                (profile_name, component, cost_alone, limits, _best_interval(profile, spec), _rules(spec))
            )
    print_table(["Profile", "Component", "Cost alone>", "Limits", "Best interval alone", "Rules"], rows)


def _amounts(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{short_number(amount)} {meter}" for meter, amount in amounts.items())


def _best_interval(profile: Profile, spec: ComponentSpec) -> str:
    """Say when a component that wears is best renewed, if it has a visit to itself."""
    weibull = spec.weibull
    if not weibull:
        return ""
    interval = weibull.best_interval(profile.renewal_cost(spec))
    if interval < inf:
        return f"{short_number(interval)} {weibull.meter}"
    return "run until it fails"


def _rules(spec: ComponentSpec) -> str:
    """Describe the rules that a component has, besides its limits."""
    gauge = spec.gauge
    details = {
        "first at": _amounts(spec.first),
        "not before": _amounts(spec.not_before),
        "counts from": _counts_from(spec),
        "due by the end of its": spec.due_by,
        "each year": " to ".join(spec.season or ()),
        "includes": ", ".join(spec.includes),
        "needs": ", ".join(spec.access),
        **_needs(spec),
        "goes first": "as it is statutory" if spec.statutory else None,
        "gauge": f"{gauge.name}, {gauge.new:g} to {gauge.limit:g}" if gauge else None,
    }
    return _listed(details)


def _needs(spec: TaskSpec) -> dict[str, str | None]:
    return {
        "by a mechanic with": spec.skill,
        "in a bay with": spec.bay,
        "only at": " or ".join(spec.where),
        "uses": ", ".join(spec.parts),
    }


def _listed(details: Mapping[str, str | None]) -> str:
    return "; ".join(f"{rule} {detail}" for rule, detail in details.items() if detail)


def _counts_from(spec: ComponentSpec) -> str | None:
    if spec.fixed == "always":
        return "its grid, always"
    if spec.fixed:
        return "the due date"
    return None


def _print_fault_rules(catalogue: Catalogue) -> None:
    rows = [
        (name, ", ".join(rule.codes), _conditions(rule), _urgency(rule), _fault_work(rule))
        for name, rule in catalogue.faults.items()
    ]
    print_table(["Fault rule", "Codes", "Only", "When", "Work"], rows)


def _conditions(rule: FaultRule) -> str:
    details = {
        "with": f"the {rule.lamp} lamp" if rule.lamp else None,
        "on": ", ".join(rule.profiles),
        "once seen on": f"{rule.times} days" if rule.times > 1 else None,
    }
    return _listed(details)


def _urgency(rule: FaultRule) -> str:
    if rule.ignore:
        return "ignored"
    if rule.off_road:
        return "off the road"
    if rule.due_in_days is None:
        return "at the next visit"
    return f"within {rule.due_in_days:g} day(s)"


def _fault_work(rule: FaultRule) -> str:
    if rule.ignore:
        return ""
    if rule.component:
        return f"brings {rule.component} due"
    return _listed({"takes": f"{rule.duration_hours:g} h", **_needs(rule)})


def _print_workshops(catalogue: Catalogue) -> None:
    rows = [
        (
            name,
            len(spec.bay_list),
            len(spec.mechanics) or "",
            spec.hours if spec.bays else "all work goes out",
            spec.zone.key,
            f"{spec.notice_days} days",
        )
        for name, spec in catalogue.workshops.items()
    ]
    print_table(["Workshop", "Bays>", "Mechanics>", "Hours", "Time zone", "Notice>"], rows)


def _print_garages(catalogue: Catalogue) -> None:
    rows = []
    for site, workshop in catalogue.workshops.items():
        for name, garage in workshop.garage_specs.items():
            called = f"{name} ({garage.label})" if garage.label else name
            lead = f"{garage.lead_hours:g} h"
            takes = _work_taken(name, garage, catalogue)
            rows.append((site, called, garage.hours, lead, garage.most_a_day or "any", takes))
    if rows:
        print_table(["Site", "Garage", "Hours", "Lead>", "A day>", "Takes"], rows)


def _work_taken(name: str, garage: GarageSpec, catalogue: Catalogue) -> str:
    """Say what a garage takes, by its own `does` and by the tasks' `where`."""
    elsewhere = set()
    for profile_name in catalogue.profiles:
        for task, spec in _tasks_of(profile_name, catalogue).items():
            if spec.where and name not in spec.where and garage.takes(task):
                elsewhere.add(task)
    taken = ", ".join(garage.does) or "any work"
    if elsewhere:
        return f"{taken}, but not {', '.join(sorted(elsewhere))}"
    return taken


def _tasks_of(profile_name: str, catalogue: Catalogue) -> dict[str, TaskSpec]:
    """Return a profile's components, and the work that its fault rules can raise."""
    rules = catalogue.fault_rules_for(profile_name)
    fault_work = {name: rule for name, rule in rules.items() if rule.has_own_work}
    return {**catalogue.profiles[profile_name].components, **fault_work}


def _print_coming_week(catalogue: Catalogue, today: date) -> None:
    """Print the hours of each workshop, mechanic and garage, as pitplan has understood them."""
    days = [today + timedelta(days=ahead) for ahead in range(7)]
    rows = []
    for name, spec in catalogue.workshops.items():
        if spec.bays:
            rows.append([name, *_hours_on(days, spec, ANY_BAY)])
        for mechanic in spec.mechanics:
            rows.append([f"{name}: {mechanic}", *_hours_on(days, spec, mechanic)])
    for name, garage in catalogue.garages.items():
        rows.append([name, *_garage_hours_on(days, garage)])
    print_table(["The coming week", *(f"{day:%a %d %b}" for day in days)], rows)


def _hours_on(days: list[date], spec: WorkshopSpec, resource: Resource) -> Iterator[str]:
    """Yield, for each day, when the bays are open or a mechanic works."""
    hours = hours_of(spec)
    for day in days:
        spans = hours.spans(day.toordinal(), resource)
        times = [f"{hours.local(start):%H:%M}-{hours.local(end):%H:%M}" for start, end in spans]
        yield " ".join(times) or "off"


def _garage_hours_on(days: list[date], garage: GarageSpec) -> Iterator[str]:
    """Yield, for each day, when a garage is open by its own clocks."""

    def clock(at_ms: int) -> str:
        return f"{from_ms(at_ms).astimezone(garage.zone):%H:%M}"

    for day in days:
        spans = open_spans(garage.hours, garage.zone, garage.holidays, day.toordinal())
        yield " ".join(f"{clock(start)}-{clock(end)}" for start, end in spans) or "off"


def _print_next_holidays(catalogue: Catalogue, today: date) -> None:
    coming_year = [today + timedelta(days=ahead) for ahead in range(366)]
    for name, spec in catalogue.workshops.items():
        if spec.holidays:
            holidays = [day for day in coming_year if day in holidays_of(spec.holidays)]
            dates = ", ".join(f"{day:%a %d %b %Y}" for day in holidays[:HOLIDAYS_SHOWN])
            say(f"The next holidays at {name}: {dates}.")


def _notes(catalogue: Catalogue) -> Iterator[str]:
    """Yield a sentence on each thing that is valid, but may not do what its writer expects."""
    for name, profile in catalogue.profiles.items():
        for meter in sorted(set(profile.meters_used) - set(profile.usage)):
            yield (
                f"profiles.{name}.usage_per_day has no {meter}, "
                "so nothing falls due on it until telemetry shows its use."
            )
    for name, spec in catalogue.workshops.items():
        if spec.bays:
            yield from _notes_on_hours(f"workshops.{name}", spec)
        yield from _notes_on_work_with_no_place(name, spec, catalogue)
    for name, garage in catalogue.garages.items():
        yield from _notes_on_hours(f"garages.{name}", garage)
        if not any(name in spec.garages for spec in catalogue.workshops.values()):
            yield f"no work goes to garages.{name}. Add it to a workshop's `garages`."

    any_profile_has_workshop = any(profile.workshop for profile in catalogue.profiles.values())
    if catalogue.workshops and not catalogue.default_workshop and not any_profile_has_workshop:
        yield "there is no default_workshop, so a vehicle gets bays only once a vehicle event names one."
    if catalogue.default_profile is None:
        yield "there is no default_profile, so each vehicle needs a vehicle event that gives its profile."


def _notes_on_work_with_no_place(site: str, workshop: WorkshopSpec, catalogue: Catalogue) -> Iterator[str]:
    for profile_name in catalogue.profiles:
        for name, spec in _tasks_of(profile_name, catalogue).items():
            if not can_get_it_done(site, workshop, name, spec):
                yield (
                    f"{site} cannot get {name} done for the profile {profile_name}. "
                    f"If it has such vehicles, add a garage that takes that to workshops.{site}.garages."
                )


def _notes_on_hours(table: str, spec: WorkshopSpec | GarageSpec) -> Iterator[str]:
    if spec.holidays and "PH" not in spec.hours:
        yield f"{table}.hours has no `PH`, so it works on holidays. Add `; PH off` to shut it."
    comment = re.search('"[^"]*"', spec.hours)
    if comment:
        yield f"{table}.hours: {comment[0]} is only a comment, so those hours count as open."
    if spec.holidays:
        regions = regions_with_more_holidays(spec.holidays)
        if regions:
            yield (
                f"{table}.holidays has only those that all of {spec.holidays} keeps. "
                f"There are more in {', '.join(regions)}."
            )
