"""Find the fault rules, and the codes in them, that can never match. A catalogue with these still loads."""

from collections.abc import Iterator, Mapping

from pitplan.catalogue.faults import FaultRule
from pitplan.catalogue.mistakes import dotted_key
from pitplan.catalogue.tables import Catalogue


def never_matching(catalogue: Catalogue) -> Iterator[str]:
    """Yield a sentence on each rule that can never match, and on each such code of the other rules."""
    for name, rule in catalogue.faults.items():
        table = dotted_key("faults", name)
        if not catalogue.profiles_of_fault_rule(name):
            yield f"{table} can never match, as none of its profiles has the component {rule.component}."
            continue

        takers = {
            code: _takers(name, pattern, catalogue)
            for code, pattern in zip(rule.codes, rule.patterns, strict=True)
        }
        if all(takers.values()):
            earlier = [taker for names in takers.values() for taker in names]
            yield f"{table} can never match, as all its codes go to {_tables(earlier)} first. Move it up."
            continue
        for code, earlier in takers.items():
            if earlier:
                yield f"{code} in {table} can never match, as it goes to {_tables(earlier)} first."


def _takers(name: str, pattern: str, catalogue: Catalogue) -> list[str]:
    """Return the earlier rules that take one of a rule's codes, or none if any profile leaves it some."""
    pattern = pattern.replace(" FMI*", " FMI *")  # Both mean any FMI.
    takers = []
    for profile_name in catalogue.profiles_of_fault_rule(name):
        rules = catalogue.fault_rules_for(profile_name)
        first = _first_to_take_all(pattern, rules[name], rules)
        if first == name:
            return []
        takers.append(first)
    return takers


def _first_to_take_all(pattern: str, rule: FaultRule, rules: Mapping[str, FaultRule]) -> str:
    """Return the first rule that matches all that this pattern of `rule` does, which may be `rule` itself.

    Matching the pattern as if it were a code does that: `P05*` matches `P052*`, and not the other way round.
    A rule with no lamp also takes codes that have none, so rules with lamps can never take all of its codes.
    """
    return next(name for name, other in rules.items() if other.matches(pattern, rule.lamp))


def _tables(names: list[str]) -> str:
    return " or ".join(dotted_key("faults", name) for name in dict.fromkeys(names))
