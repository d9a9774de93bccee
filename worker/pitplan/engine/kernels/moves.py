"""The changes to a plan's visits that the search tries."""

from math import inf
from typing import NamedTuple

from pitplan.engine.kernels import links, lives, tuning
from pitplan.engine.kernels.dates import LifeRow
from pitplan.engine.kernels.jit import leaf
from pitplan.engine.kernels.objective import copy_visit
from pitplan.engine.kernels.routes import Routes
from pitplan.engine.kernels.tables import (
    Components,
    Flags,
    Opportunities,
    Renewals,
    Table,
    Terms,
    Visits,
)
from pitplan.engine.kernels.timeline import date_at, op_at, position_before

(
    STAY,
    DROP,
    ADD,
    EARLIER,
    LATER,
    MERGE,
    TO_OPPORTUNITY_BEFORE,
    TO_OPPORTUNITY_AFTER,
    ADD_BEFORE,
    ADD_AFTER,
    SPLIT,
    SPLIT_FOR_GOOD,
    OPEN_OPPORTUNITY,
) = range(13)


class Draft(NamedTuple):
    """A plan that is being tried, and room to work on it."""

    visits: Visits
    tasks: Flags
    routes: Routes
    spans: Table[LifeRow]
    renewed: Renewals


@leaf
def _insert(
    opportunities: Opportunities, terms: Terms, draft: Draft, count: int, opportunity: int, at: float
) -> int:
    """Add an empty visit in `opportunity`, or else at operating time `at`. Return the new count, or -1."""
    visits = draft.visits
    if count + 1 >= len(visits):
        return -1
    k = 0
    while k < count and (
        visits[k].next_opportunity <= opportunity if opportunity >= 0 else visits[k].op <= at + terms.tick
    ):
        k += 1
    if opportunity >= 0 and (
        not opportunities[opportunity].usable or (k < count and visits[k].opportunity == opportunity)
    ):
        return -1
    o, op, cal = position_before(visits, k)
    date = (
        max(cal, opportunities[opportunity].start)
        if opportunity >= 0
        else date_at(opportunities, o, op, cal, at - terms.tick / 2)
    )
    for later in range(count, k, -1):
        copy_visit(visits, draft.tasks, later - 1, visits, draft.tasks, later)
    visits[k].op, visits[k].cal, visits[k].resume = op_at(opportunities, o, op, cal, date), date, date
    while opportunities[o].start < date - terms.tick:
        o += 1
    visits[k].opportunity, visits[k].next_opportunity, visits[k].locked = opportunity, o, False
    return count + 1


@leaf
def _most_wasted(components: Components, terms: Terms, draft: Draft, k: int) -> tuple[int, float]:
    """The task that loses most by visit `k`, and what it loses. -1 if none loses more than a set-up."""
    visits, most, found = draft.visits, terms.setup_cost + terms.cent, -1
    for i in range(len(components)):
        if not draft.tasks[k, i]:
            continue
        op, cal = lives.renewal_before(visits, draft.tasks, k, i)
        wasted = lives.penalty(components, i, op, cal, visits[k].op, visits[k].cal)
        if wasted > most and lives.due(components, i, op, cal) < inf:
            most, found = wasted, i
    return found, most


@leaf
def _split(
    components: Components,
    opportunities: Opportunities,
    terms: Terms,
    draft: Draft,
    count: int,
    k: int,
    for_good: bool,
) -> int:
    """Add a visit for the task that loses most by visit `k`, when it is due.

    `for_good` adds one for each of its later lives too. With one alone, a task that keeps in step with
    another would only lose the same a life later.
    """
    visits, added = draft.visits, 0
    i, wasted = _most_wasted(components, terms, draft, k)
    if i < 0:
        return -1
    op, cal = lives.renewal_before(visits, draft.tasks, k, i)
    while added == 0 or (for_good and added < tuning.SPARE_VISITS):
        due = lives.due(components, i, op, cal)
        if due < inf and lives.on_calendar(components, i, op):
            o, from_op, from_cal = position_before(visits, k + 1)
            due = op_at(opportunities, o, from_op, from_cal, due)
        if due <= visits[k].op + terms.tick or (added > 0 and due > terms.lookahead):
            break
        if _insert(opportunities, terms, draft, count + added, -1, due) < 0:
            break
        added += 1
        while k + 1 < count + added and visits[k + 1].op <= due + terms.tick:
            k += 1
        op, cal = visits[k].op, visits[k].cal
    return count + added if added > for_good and wasted > added * terms.setup_cost else -1


@leaf
def mend(
    components: Components, opportunities: Opportunities, terms: Terms, draft: Draft, count: int, i: int
) -> int:
    """Add a visit when the first life of component `i` that ends too soon or too late is due."""
    visits, op, cal = draft.visits, lives.PRESENT, lives.PRESENT
    for k in range(count):
        if not draft.tasks[k, i]:
            continue
        broken = lives.overrun(components, i, op, cal, visits[k].op, visits[k].cal)
        if components[i].waits and components[i].included_by & links.includers_in(terms, draft.tasks, k) == 0:
            broken = max(broken, lives.shortfall(components, i, op, cal, visits[k].op, visits[k].cal))
        if broken > terms.tick:
            at, date = lives.deadlines(components, i, op, cal)
            if lives.on_calendar(components, i, op):
                date = min(date, lives.due(components, i, op, cal))
            else:
                at = min(at, lives.due(components, i, op, cal))
            if date < inf:
                before = 0
                while before < count and visits[before].resume <= date:
                    before += 1
                o, from_op, from_cal = position_before(visits, before)
                on_date = op_at(opportunities, o, from_op, from_cal, date)
                while opportunities[o].end <= date + terms.tick:
                    o += 1
                # The operating clock stands still in an opportunity, so it cannot name a date there.
                if on_date <= at and opportunities[o].start <= date + terms.tick and opportunities[o].usable:
                    return _insert(opportunities, terms, draft, count, o, 0.0)
                at = min(at, on_date)
            return _insert(opportunities, terms, draft, count, -1, max(0.0, at)) if at < inf else -1
        op, cal = visits[k].op, visits[k].cal
    return -1


@leaf
def make_move(
    components: Components,
    opportunities: Opportunities,
    terms: Terms,
    draft: Draft,
    count: int,
    move: int,
    k: int,
) -> int:
    """Change visit `k`, or open opportunity `k`. Return the new count, or -1 if the move does not apply."""
    visits = draft.visits
    if move == STAY:
        return count
    if move == OPEN_OPPORTUNITY:
        return _insert(opportunities, terms, draft, count, k, 0.0)
    before = visits[k - 1].op if k else 0.0
    if k == count:
        return (
            _insert(opportunities, terms, draft, count, -1, (before + terms.lookahead) / 2)
            if move == ADD
            else -1
        )
    at, opportunity, ahead = visits[k].op, visits[k].opportunity, visits[k].next_opportunity
    if move == ADD:
        return (
            _insert(opportunities, terms, draft, count, -1, (before + at) / 2)
            if at - before > tuning.GAP_TO_SPLIT * terms.cycle
            else -1
        )
    if move in (SPLIT, SPLIT_FOR_GOOD):
        return _split(components, opportunities, terms, draft, count, k, move == SPLIT_FOR_GOOD)
    if move in (ADD_BEFORE, ADD_AFTER):  # for what does not fit in an opportunity
        beside = at + (tuning.BESIDE if move == ADD_AFTER else -tuning.BESIDE) * terms.cycle
        return _insert(opportunities, terms, draft, count, -1, max(0.0, beside)) if opportunity >= 0 else -1
    if visits[k].locked or (opportunity >= 0 and opportunities[opportunity].booked_work >= 0):
        return -1
    after = visits[k + 1].op if k + 1 < count else at + terms.cycle
    gone = 1
    if move == MERGE:
        if (
            k + 1 == count
            or opportunity >= 0
            or visits[k + 1].opportunity >= 0
            or after - at > tuning.GAP_TO_MERGE * terms.cycle
        ):
            return -1
        gone = 2
    for later in range(k + gone, count):
        copy_visit(visits, draft.tasks, later, visits, draft.tasks, later - gone)
    count -= gone
    if move == DROP:
        return count
    if move == MERGE:
        return _insert(opportunities, terms, draft, count, -1, (at + after) / 2)
    if move in (EARLIER, LATER):
        # Far enough to cross a neighbour that it is pressed against, as dates alone never change the order.
        gap = max(at - before if move == EARLIER else after - at, tuning.LEAST_GAP * terms.cycle)
        return _insert(
            opportunities,
            terms,
            draft,
            count,
            -1,
            max(0.0, at + (tuning.NUDGE if move == LATER else -tuning.NUDGE) * gap),
        )
    target = ahead if move == TO_OPPORTUNITY_AFTER else (opportunity if opportunity >= 0 else ahead) - 1
    if not 0 <= target < len(opportunities) - 1:
        return -1
    if (
        abs(op_at(opportunities, 0, 0.0, 0.0, opportunities[target].start) - at)
        > tuning.OPPORTUNITY_REACH * terms.cycle
    ):
        return -1
    return _insert(opportunities, terms, draft, count, target, 0.0)
