"""Rules in one profile that cannot all hold."""

from collections.abc import Iterator
from difflib import get_close_matches
from math import inf

from pitplan.catalogue.components import ComponentSpec
from pitplan.catalogue.names import IGNORED, name_key
from pitplan.catalogue.tables import Profile
from pitplan.engine.rules import MAX_LINKS, all_included

Fault = tuple[tuple[str, ...], str]  # the keys that lead to it from the profile, and what is wrong


def contradictions(profile: Profile) -> Iterator[Fault]:
    for name, spec in profile.components.items():
        for key, message in [*_in_component(spec), *_in_links(profile, spec)]:
            yield ("components", name, key), message
    try:
        includers = all_included(
            {name: profile.included_by(spec) for name, spec in profile.components.items()}
        )
    except ValueError as error:
        yield ("components",), f"`includes` goes round in a circle: {error}"
    else:
        if len(includers) + len(profile.access) > MAX_LINKS:
            yield ("access",), f"with the components that include others, there may be {MAX_LINKS} at most"
    yield from _clashing_names(profile)


def _in_component(spec: ComponentSpec) -> Iterator[tuple[str, str]]:
    for key in ("every", "first", "not_before"):
        try:
            spec.span(getattr(spec, key))
        except ValueError as error:
            yield key, str(error)
            return
    interval, least = spec.interval, spec.least
    others = [
        key for key in ("every", "weibull", "gauge", "first", "not_before", "fixed") if getattr(spec, key)
    ]
    if spec.season and others:
        yield "season", f"it is done once a year in its season, so remove `{others[0]}`"
    elif spec.fixed and not (interval.period or (spec.fixed == "always" and spec.every)):
        advice = '; to keep to a grid on a meter, write fixed = "always"' * bool(spec.every)
        yield (
            "fixed",
            f"it counts from the date that was due, so `every` needs days, weeks, months or years{advice}",
        )
    elif spec.due_by and not (interval.period or spec.first_interval.period):
        yield "due_by", "it is for a limit by date, so `every` needs days, weeks, months or years"
    elif spec.not_before and not (spec.every or spec.weibull or spec.gauge):
        yield "not_before", "it counts from the last renewal, and this task is done only once; remove it"
    if least.period and least.period.days and least.period.months:
        yield "not_before", "gives the time twice; keep one unit"
    for meter, amount in least.limits.items():
        if amount >= interval.limits.get(meter, inf):
            yield "not_before", "leaves no time for the work; make it less than `every`"


def _in_links(profile: Profile, spec: ComponentSpec) -> Iterator[tuple[str, str]]:
    for name in spec.includes:
        if not (meant := profile.names.one(name)):
            close = profile.names.nearest(name)
            yield (
                "includes",
                f"there is no component {name!r}" + (f"; did you mean {close}?" if close else ""),
            )
        elif profile.components[meant].season:
            yield "includes", f"{meant} has a season of its own, so no other task can include it"
    known = {*map(name_key, profile.access)}
    for name in (each for each in spec.access if name_key(each) not in known):
        like = get_close_matches(name, profile.access, 1)
        advice = f"did you mean {like[0]}?" if like else "add it to the profile's `access`"
        yield "access", f"there is no access {name!r}; {advice}"
    if (spec.weibull or spec.gauge) and profile.renewal_cost(spec) == 0:
        yield "preventive_cost", "a free renewal has no best interval; give it a cost"


def _clashing_names(profile: Profile) -> Iterator[Fault]:
    """Two components may differ only in letter case: each is then known by its exact name."""
    meant = {name_key(name): name for name in profile.components}
    for name, component in [*profile.spellings][len(profile.components) :]:
        if (other := meant.setdefault(name_key(name), component)) != component:
            where = ("ignore",) if component == IGNORED else ("components", component, "aliases")
            yield where, f"{name!r} is a name of {other} too; keep it in one place"
