"""The last step of a round: give visits their reasons and statuses, and announce those that have changed."""

from msgspec.structs import replace

from pitplan.exchange.needs import Task
from pitplan.workshop.floor.state import VehicleFile
from pitplan.workshop.floor.visit import Visit, in_order
from pitplan.workshop.life.endings import MOST_KEPT
from pitplan.workshop.life.explaining import Explainer
from pitplan.workshop.placing.context import Context
from pitplan.workshop.round import Round


def tell_of_the_board(this_round: Round, context: Context) -> None:
    """Write the board's visits into their vehicles' diaries, and announce what is new."""
    board = context.board
    explainer = Explainer(board, context.outlook.expected_ms, context.last_day)
    for name in sorted(_vehicles_with_news(this_round, context)):
        visits = in_order(board.of_vehicle(name))
        _settle(this_round, name, [_announced(this_round, visit, explainer) for visit in visits])


def withdraw_all(this_round: Round) -> None:
    """Empty the calendar of a workshop that the catalogue no longer has."""
    state = this_round.state
    for name in state.vehicles:
        _settle(this_round, name, [])
    state.queue = []
    state.freed_days = []


def _vehicles_with_news(this_round: Round, context: Context) -> set[str]:
    """Return the vehicles with a visit that this round has touched, or whose notice has begun."""
    board = context.board
    names = set(this_round.step.diaries)
    for visit_id, before in board.as_at(0).items():
        visit = board.visits.get(visit_id, before)
        if visit:
            names.add(visit.vehicle_id)
    for day in range(this_round.today, context.first_unpromised_day + 1):
        for visit in board.all_on(day).values():
            if visit.status == "planned" and context.is_promised(visit):
                names.add(visit.vehicle_id)
    return names


def _announced(this_round: Round, visit: Visit, explainer: Explainer) -> Visit:
    """Explain and announce a visit, and return it with its new status and revision.

    A lifted visit is not announced until it has been placed again.
    """
    name = visit.vehicle_id
    announcer = this_round.announcer
    if visit.lost:
        this_round.state.unpublished = True
        return visit
    if name in this_round.restored and visit in this_round.state.vehicles[name].diary.visits:
        return announcer.announce(visit, was_restored=True)
    return announcer.announce(explainer.explained(visit, _before_its_move(this_round, visit)))


def _before_its_move(this_round: Round, visit: Visit) -> Visit | None:
    """Return the earlier form of a visit that its reasons are to start from: usually as last announced.

    An undo drops the reasons given since the slip. If the visit still ends up on the day last announced,
    start from what the undo put back, or its move to that day would be left with no reason.
    """
    told = this_round.announcer.told(visit.vehicle_id).get(visit.id)
    diary = this_round.restored.get(visit.vehicle_id)
    if not (diary and told and told.told_slot and visit.slot):
        return told
    day_of = this_round.hours.day_of
    if day_of(told.told_slot.start_ms) != day_of(visit.slot.start_ms):
        return told
    return next((restored for restored in diary.visits if restored.id == visit.id), told)


def _settle(this_round: Round, name: str, visits: list[Visit]) -> None:
    """Store these as the vehicle's visits, and withdraw each earlier one that is neither here nor done."""
    file = this_round.state.vehicles[name]
    live = {visit.id for visit in visits}
    ended = {done.visit.id for done in file.diary.done}
    withdrawn = [visit for visit in file.diary.withdrawn if visit.id not in live]
    # A visit that was missed in this round is no longer among those told, but has to be withdrawn too.
    known = {visit.id: visit for visit in file.diary.visits if visit.missed} | this_round.announcer.told(name)
    for old in known.values():
        if old.id in live | ended:
            continue
        this_round.announcer.withdrawn(old, _why_withdrawn(this_round, file, old, visits))
        withdrawn.append(_in_brief(old))
    diary = replace(file.diary, visits=tuple(visits), withdrawn=tuple(withdrawn[-MOST_KEPT:]))
    this_round.set_diary(name, diary)


def _why_withdrawn(this_round: Round, file: VehicleFile, old: Visit, visits: list[Visit]) -> str:
    if this_round.spec is None:
        return "The catalogue no longer has this workshop."
    if file.left_ms is not None:
        return "The vehicle no longer comes here."
    if any(not set(old.components).isdisjoint(visit.components) for visit in visits):
        return "Its work has joined another visit."
    return "It is no longer needed so soon."


def _in_brief(visit: Visit) -> Visit:
    """Return what is kept of a withdrawn visit, in case it comes back."""
    tasks = tuple(Task(name, work_ms=0) for name in visit.components)
    return Visit(
        visit.id, visit.vehicle_id, tasks, promised_ms=visit.promised_ms, last_moved_by=visit.last_moved_by
    )
