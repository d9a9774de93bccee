"""Rules in one profile that cannot all hold."""

from collections.abc import Iterator
from difflib import get_close_matches
from math import inf

from pitplan.catalogue.components import INTERVAL_KEYS, ComponentSpec
from pitplan.catalogue.mistakes import Mistake
from pitplan.catalogue.names import IGNORED, name_key
from pitplan.catalogue.tables import Profile
from pitplan.engine.rules import MAX_LINKS, all_included

_KEYS_THAT_A_SEASON_EXCLUDES = ("weibull", "gauge", "first", "not_before", "fixed")
_YEAR_DAYS = 365


def contradictions(profile: Profile) -> Iterator[Mistake]:
    """Yield a profile's contradictions, with keys that start from the profile."""
    for name, spec in profile.components.items():
        mistakes = [
            *_in_due_rules(spec),
            *_in_includes(profile, spec),
            *_in_access(profile, spec),
            *_in_cost(profile, spec),
        ]
        for mistake in mistakes:
            yield mistake.under("components", name)
    yield from _in_links(profile)
    yield from _clashing_names(profile)


def _in_due_rules(spec: ComponentSpec) -> Iterator[Mistake]:
    """Yield the contradictions among the rules that make one component due."""
    for key in INTERVAL_KEYS:
        try:
            spec.interval_of(getattr(spec, key))
        except ValueError as error:
            yield Mistake((key,), str(error))
            return  # The other checks need these intervals.

    # Only the first is reported, as correcting it may settle the others.
    misplaced = (
        _season_beside_other_rules(spec)
        or _fixed_with_no_dates(spec)
        or _due_by_with_no_dates(spec)
        or _not_before_on_a_one_off(spec)
    )
    if misplaced:
        yield misplaced
    yield from _in_not_before(spec)


def _season_beside_other_rules(spec: ComponentSpec) -> Mistake | None:
    if not spec.season:
        return None
    period = spec.interval.period
    if period and period.longest_days >= _YEAR_DAYS and not spec.interval.by_meter:
        message = "a year is too long to repeat in a season, so remove `every`, or make it shorter"
        return Mistake(("season",), message)
    rule = "it is done once a year in its season" if spec.is_yearly else "in a season only `every` counts"
    for key in _KEYS_THAT_A_SEASON_EXCLUDES:
        if getattr(spec, key):
            return Mistake(("season",), f"{rule}, so remove `{key}`")
    return None


def _fixed_with_no_dates(spec: ComponentSpec) -> Mistake | None:
    is_fixed_on_meters = spec.fixed == "always" and spec.every
    if not spec.fixed or spec.interval.period or is_fixed_on_meters:
        return None
    message = "it counts from the date that was due, so `every` needs days, weeks, months or years"
    if spec.every:
        message += '; to keep to a grid on a meter, write fixed = "always"'
    return Mistake(("fixed",), message)


def _due_by_with_no_dates(spec: ComponentSpec) -> Mistake | None:
    has_limit_by_date = spec.interval.period or spec.first_interval.period
    if spec.due_by and not has_limit_by_date:
        return Mistake(
            ("due_by",), "it is for a limit by date, so `every` needs days, weeks, months or years"
        )
    return None


def _not_before_on_a_one_off(spec: ComponentSpec) -> Mistake | None:
    recurs = spec.every or spec.weibull or spec.gauge
    if spec.not_before and not recurs:
        message = "it counts from the last renewal, and this task is done only once; remove it"
        return Mistake(("not_before",), message)
    return None


def _in_not_before(spec: ComponentSpec) -> Iterator[Mistake]:
    period = spec.least.period
    if period and period.days and period.months:
        yield Mistake(("not_before",), "gives the time twice; keep one unit")
    for meter, amount in spec.least.limits.items():
        if amount >= spec.interval.limits.get(meter, inf):
            yield Mistake(("not_before",), "leaves no time for the work; make it less than `every`")


def _in_includes(profile: Profile, spec: ComponentSpec) -> Iterator[Mistake]:
    """Yield a mistake for each included component that does not exist, or cannot be included."""
    for name in spec.includes:
        included = profile.names.one(name)
        if not included:
            message = f"there is no component {name!r}"
            nearest = profile.names.nearest(name)
            if nearest:
                message += f"; did you mean {nearest}?"
            yield Mistake(("includes",), message)
        elif profile.components[included].season:
            yield Mistake(
                ("includes",), f"{included} has a season of its own, so no other task can include it"
            )


def _in_access(profile: Profile, spec: ComponentSpec) -> Iterator[Mistake]:
    """Yield a mistake for each kind of access that a component needs and its profile lacks."""
    known = {name_key(name) for name in profile.access}
    for name in spec.access:
        if name_key(name) in known:
            continue
        close = get_close_matches(name, profile.access, n=1)
        advice = f"did you mean {close[0]}?" if close else "add it to the profile's `access`"
        yield Mistake(("access",), f"there is no access {name!r}; {advice}")


def _in_cost(profile: Profile, spec: ComponentSpec) -> Iterator[Mistake]:
    wears = spec.weibull or spec.gauge
    if wears and profile.renewal_cost(spec) == 0:
        yield Mistake(("preventive_cost",), "a free renewal has no best interval; give it a cost")


def _in_links(profile: Profile) -> Iterator[Mistake]:
    """Yield a mistake if `includes` makes a circle, or if there are more links than the engine takes."""
    includes = {name: profile.included_by(spec) for name, spec in profile.components.items()}
    try:
        includers = all_included(includes)
    except ValueError as error:
        yield Mistake(("components",), f"`includes` goes round in a circle: {error}")
        return
    if len(includers) + len(profile.access) > MAX_LINKS:
        yield Mistake(
            ("access",), f"with the components that include others, there may be {MAX_LINKS} at most"
        )


def _clashing_names(profile: Profile) -> Iterator[Mistake]:
    """Yield a mistake for each alias or ignored name that already means another component.

    The components' own names are not compared with each other. Two may differ only in letter case, and
    each is then known by its exact name.
    """
    owners = {name_key(name): name for name in profile.components}
    for name, component in profile.other_spellings:
        owner = owners.setdefault(name_key(name), component)
        if owner == component:
            continue
        message = f"{name!r} is a name of {owner} too; keep it in one place"
        if component == IGNORED:
            yield Mistake(("ignore",), message)
        else:
            yield Mistake(("components", component, "aliases"), message)
