"""Which opportunities a vehicle keeps, once it has too many."""

from collections.abc import Sequence

from pitplan.vehicle.history.facts import DatedOpportunity

MAX_PAST_OPPORTUNITIES = 64
MAX_COMING_OPPORTUNITIES = 1000


def opportunities_to_keep(
    opportunities: Sequence[DatedOpportunity], now_ms: int
) -> tuple[list[DatedOpportunity], bool]:
    """Return those that ended last and those that come first, and whether any that are to come are left out.

    Lay-ups have room of their own, as reports need them long after daily stops would push them out.
    """
    lay_ups = [opportunity for opportunity in opportunities if opportunity.laid_up]
    others = [opportunity for opportunity in opportunities if not opportunity.laid_up]
    kept = []
    has_left_some_out = False
    for group in (lay_ups, others):
        by_end = sorted(group, key=lambda opportunity: opportunity.end_ms)
        past = [opportunity for opportunity in by_end if opportunity.end_ms < now_ms]
        coming = by_end[len(past) :]
        kept += [*past[-MAX_PAST_OPPORTUNITIES:], *coming[:MAX_COMING_OPPORTUNITIES]]
        if len(coming) > MAX_COMING_OPPORTUNITIES:
            has_left_some_out = True
    return kept, has_left_some_out
