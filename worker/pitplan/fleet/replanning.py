"""One turn for one vehicle: take in its news, plan, and decide whether to say so."""

from collections.abc import Iterable
from typing import NamedTuple

from pitplan.fleet.condition import assess, profile_of
from pitplan.fleet.dossier import Dossier, Rules
from pitplan.fleet.facts import Fact
from pitplan.fleet.planning import plan
from pitplan.fleet.publication import is_news
from pitplan.fleet.schedule import Published
from pitplan.fleet.summary import Summary, next_wake, summarise
from pitplan.messages.plans import Reason

# Where several things changed at once, the update names the first of these.
_REASONS: tuple[Reason, ...] = ("opportunity", "maintenance-done", "vehicle", "catalogue", "telemetry")


class Turn(NamedTuple):
    news: Published | None
    summary: Summary | None
    wake_at: int | None
    newly_distrusted: int


def rules_for(dossier: Dossier, rules: Rules) -> str:
    """Changes when, and only when, the rules that bear on this vehicle do."""
    name, profile = profile_of(dossier.vehicle, rules.catalogue)
    return f"{name} {profile.fingerprint if profile else ''} {rules.method} {rules.clock}"


def replan(dossier: Dossier, facts: Iterable[Fact], rules: Rules, wall: int, revision: int) -> Turn:
    """Bring `dossier` up to date. `revision` is that of the vehicle's last update."""
    causes: set[Reason] = set(dossier.vehicle.learn(facts))
    under = rules_for(dossier, rules)
    if dossier.planned_under not in ("", under):
        causes.add("catalogue")
    dossier.planned_under = under

    condition = assess(dossier.vehicle, rules.catalogue, rules.now_for(dossier.vehicle, wall))
    # After a restore from an older backup, the plan on file is not the one that consumers hold.
    current = dossier.published and dossier.published.revision == revision
    standing = dossier.published.schedule if dossier.published and current else None
    schedule = plan(condition, rules.method, standing, keep_standing=causes <= {"telemetry", "opportunity"})
    news = None
    if revision == 0 and dossier.vehicle.is_blank:  # a cancellation that came first
        return Turn(None, None, None, 0)
    if standing is None or is_news(standing, schedule, exact=bool(causes - {"telemetry"})):
        reason: Reason = next((each for each in _REASONS if each in causes), "timer")
        news = dossier.published = Published(revision + 1, reason, schedule)
        standing = schedule

    distrusted = [
        bad.at for meter in condition.meters.values() if meter.series for bad in meter.series.distrusted
    ]
    counted, dossier.distrusted = set(dossier.distrusted), tuple(distrusted)
    wake_at = next_wake(condition, standing) if rules.clock == "wall" else None
    return Turn(news, summarise(condition, standing), wake_at, sum(at not in counted for at in distrusted))
