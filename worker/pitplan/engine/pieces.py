"""Cut long opportunities into pieces. The kernels put only one visit in an opportunity, at its start."""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, inf

from pitplan.engine.clocked import ClockedComponent, ClockedOpportunity, ClockedProblem
from pitplan.engine.kernels import tuning


def in_pieces(problem: ClockedProblem) -> tuple[list[ClockedOpportunity], float]:
    """Return the pieces in order of start, and the date up to which a plan made with them holds.

    That date is infinite, unless an opportunity was so long that its end had to be left off.
    """
    pieces = _still_ahead(problem)
    if not pieces:
        return [], inf
    pieces = _cut_at_windows(pieces, problem)
    pieces, until = _cut_long_ones(pieces, problem)
    pieces.sort(key=lambda piece: (piece.start, not piece.booked, -piece.end, piece.id or ""))
    return pieces, until


def _still_ahead(problem: ClockedProblem) -> list[ClockedOpportunity]:
    """Return the opportunities that are not over. One that is under way starts now."""
    ahead = []
    for opportunity in problem.opportunities:
        if opportunity.start >= 0:
            ahead.append(opportunity)
        elif opportunity.end > 0:
            ahead.append(opportunity._replace(start=0.0))
    return ahead


def _cut_at_windows(
    opportunities: list[ClockedOpportunity], problem: ClockedProblem
) -> list[ClockedOpportunity]:
    """Cut each opportunity where a window opens that lies wholly inside it.

    The work of that window needs a piece that starts in the window.
    """
    windows: list[tuple[float, float]] = []
    for component in problem.components.values():
        if component.not_before:
            windows.extend(_windows(component))
    if not windows:
        return opportunities

    pieces: list[ClockedOpportunity] = []
    for opportunity in opportunities:
        cuts = {opens for opens, closes in windows if opportunity.start < opens <= closes < opportunity.end}
        if cuts:
            pieces.extend(_cut_at(opportunity, sorted(cuts), problem))
        else:
            pieces.append(opportunity)
    return pieces


def _windows(component: ClockedComponent) -> Iterator[tuple[float, float]]:
    """Yield the first and last date of each window in which the component's work must be done."""
    if component.not_before and component.not_before.wait_on_calendar > 0:
        yield component.not_before.wait_on_calendar, component.left_on_calendar
    if component.recurring:
        opens, closes, period = component.recurring
        for n in range(tuning.HORIZON_CAP):
            yield opens + n * period, closes + n * period


def _cut_long_ones(
    opportunities: list[ClockedOpportunity], problem: ClockedProblem
) -> tuple[list[ClockedOpportunity], float]:
    """Cut up each opportunity that might need several visits. Return the same pair as `in_pieces`."""
    life = _shortest_calendar_life(problem)
    least_length = 2 * life / tuning.PIECES_A_LIFE
    long = [piece for piece in opportunities if piece.end - piece.start >= least_length]
    if not long:
        return opportunities, inf
    pieces = [piece for piece in opportunities if piece.end - piece.start < least_length]

    until = inf
    last_date = (tuning.HORIZON_CAP + 2) * life
    if max(piece.end for piece in long) > last_date:
        until = tuning.HORIZON_CAP * life
    long = [piece._replace(end=min(piece.end, last_date)) for piece in long if piece.start < last_date]

    step = _piece_length(long, life)
    for opportunity in long:
        pieces.extend(_cut_evenly(opportunity, step, problem))
    return pieces, until


def _shortest_calendar_life(problem: ClockedProblem) -> float:
    """Return the shortest life by the calendar. Only such a life can need two visits in one opportunity."""
    life = inf
    for component in problem.components.values():
        life = min(life, component.limit_on_calendar)
        if component.wears_on_calendar:
            life = min(life, component.scale)
    return life


def _piece_length(opportunities: list[ClockedOpportunity], life: float) -> float:
    """Return a length that divides `life`, so that a recurring task loses none of its interval."""
    lives = sum(opportunity.end - opportunity.start for opportunity in opportunities) / life
    affordable = int(tuning.MOST_PIECES / max(lives, 1))
    pieces_a_life = max(1, min(tuning.PIECES_A_LIFE, affordable))
    return life / pieces_a_life


def _cut_evenly(
    opportunity: ClockedOpportunity, step: float, problem: ClockedProblem
) -> Iterator[ClockedOpportunity]:
    """Cut an opportunity every `step`, so that the first limit to run out in it falls on a cut."""
    start = opportunity.start
    end = opportunity.end
    limits = [component.left_on_calendar for component in problem.components.values()]
    first_limit = min((limit for limit in limits if start < limit < end), default=start)
    first_length = (first_limit - start) % step or step
    cuts = [start + first_length + n * step for n in range(ceil((end - start) / step))]
    return _cut_at(opportunity, [cut for cut in cuts if cut < end - 1e-6 * step], problem)


def _cut_at(
    opportunity: ClockedOpportunity, cuts: list[float], problem: ClockedProblem
) -> Iterator[ClockedOpportunity]:
    """Yield the pieces between the `cuts`. Only the first keeps the booked tasks.

    Work that starts in a piece may run on to the end of the whole opportunity.
    """
    most_downtime_saved = problem.duration_of(list(problem.components)) * problem.downtime_cost
    takes_no_work = opportunity.id is None
    never_pays = opportunity.setup_cost > problem.setup_cost + most_downtime_saved
    for n, (start, end) in enumerate(pairwise([opportunity.start, *cuts, opportunity.end])):
        room = opportunity.end - start
        if opportunity.room is not None:
            room = min(opportunity.room, room)
        booked = opportunity.booked if n == 0 else ()
        piece = opportunity._replace(start=start, end=end, room=room, booked=booked)
        if (takes_no_work or never_pays) and not booked:
            # A limit still runs out in such an opportunity. Work there is then an ordinary visit.
            piece = piece._replace(id=None, setup_cost=problem.setup_cost, room=inf)
        yield piece
