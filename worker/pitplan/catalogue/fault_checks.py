"""The mistakes in a catalogue's fault rules. Their places, skills and bays are checked with components'."""

from collections.abc import Iterator

from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.mistakes import Mistake, dotted_key, suggestion
from pitplan.catalogue.names import IGNORED, name_key
from pitplan.catalogue.tables import Catalogue

_WORK_KEYS = ["label", "duration_hours", "cost", "skill", "bay", "parts", "where"]


def mistakes_in_faults(catalogue: Catalogue) -> Iterator[Mistake]:
    """Yield the mistakes in each rule's name, in what it refers to, and in keys that would do nothing."""
    for name, rule in catalogue.faults.items():
        mistakes = [
            *_name_of_another_rule(name, catalogue),
            *_name_in_a_profile(name, rule, catalogue),
            *_unknown_profiles(rule, catalogue),
            *_unknown_component(rule, catalogue),
            *_unused_keys(rule),
        ]
        for mistake in mistakes:
            yield mistake.under("faults", name)


def _name_of_another_rule(name: str, catalogue: Catalogue) -> Iterator[Mistake]:
    first = next(other for other in catalogue.faults if name_key(other) == name_key(name))
    if first != name:
        yield Mistake((), f"a record could not tell it from the rule {first!r}; rename one of them")


def _name_in_a_profile(name: str, rule: FaultRule, catalogue: Catalogue) -> Iterator[Mistake]:
    """Refuse a name that means something else in a record. A rule may be named for its own `component`."""
    for profile_name, profile in catalogue.profiles.items():
        meaning = profile.names.one(name)
        if meaning == IGNORED:
            table = dotted_key("profiles", profile_name)
            yield Mistake((), f"`ignore` in [{table}] has this name, so no record could close it; rename it")
            return
        is_its_component = rule.component is not None and profile.names.one(rule.component) == meaning
        if meaning and not is_its_component:
            advice = f'rename it, or bring that due with component = "{meaning}"'
            yield Mistake((), f"a record could not tell it from the component {meaning!r}; {advice}")
            return


def _unknown_profiles(rule: FaultRule, catalogue: Catalogue) -> Iterator[Mistake]:
    for name in rule.profiles:
        if name not in catalogue.profiles:
            advice = suggestion(name, catalogue.profiles) or f"use one of {', '.join(catalogue.profiles)}"
            yield Mistake(("profiles",), f"there is no profile {name!r}; {advice}")


def _unknown_component(rule: FaultRule, catalogue: Catalogue) -> Iterator[Mistake]:
    profiles = catalogue.profiles.values()
    if rule.component is None or any(profile.names.one(rule.component) for profile in profiles):
        return
    components = {name for profile in profiles for name in profile.components}
    advice = suggestion(rule.component, components) or "leave it out, and the rule makes work of its own"
    yield Mistake(("component",), f"there is no component {rule.component!r}; {advice}")


def _unused_keys(rule: FaultRule) -> Iterator[Mistake]:
    """Refuse each key that describes work, in a rule that makes none of its own."""
    if rule.ignore:
        keys = ["component", *_WORK_KEYS]
        message = "does not go with ignore, which raises no work; remove one of them"
    elif rule.component:
        keys = _WORK_KEYS
        message = f"does not go with component, as the work is that of {rule.component!r}; remove one of them"
    else:
        return
    for key in keys:
        if getattr(rule, key):
            yield Mistake((key,), message)
