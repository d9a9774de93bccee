"""Say what will see to a fault code, on a page or in a terminal."""

from pitplan.messages.plans import FaultView
from pitplan.presenting.words import Words

DISMISSAL_PREFIX = (
    "dismissal-"  # of the id of an event that Dismiss sends, which is not to be shown as a reading
)


def what_sees_to(fault: FaultView, words: Words, descriptions: dict[str, str] | None = None) -> str:
    """Name the work that will see to an open fault, or else say why there is none."""
    if fault.work:
        return words.task(fault.work, descriptions)
    if fault.rule is None:
        return "No rule, so no work"
    rule = words.catalogue.faults[fault.rule]
    if rule.ignore:
        return f"Ignored by the rule “{words.task(fault.rule)}”"
    if rule.times > 1:
        return f"No work yet: “{words.task(fault.rule)}” waits until it has been seen on {rule.times} days"
    return "No work yet"
