"""Adding tasks to a repair or a booking, and taking them out again."""

from collections.abc import Iterable

from msgspec.structs import replace

from pitplan.exchange.model import Slot
from pitplan.exchange.needs import Task
from pitplan.workshop.floor.board import Board
from pitplan.workshop.floor.check import first_violation
from pitplan.workshop.floor.crew import Laid
from pitplan.workshop.floor.fit import Wish, laid_at, slot_of
from pitplan.workshop.floor.job import Job
from pitplan.workshop.floor.rules import would_overfill_a_cap
from pitplan.workshop.floor.visit import Visit
from pitplan.workshop.placing.context import Context


def with_joined(context: Context, core: Visit, tasks: Iterable[Task], had: Slot | None) -> bool:
    """Add tasks to the repair or booking `core` on the board, keeping its start. Return whether they fit.

    `had` is its earlier slot with joined tasks, if any, which is reused if it still fits.
    """
    board = context.board
    start = core.slot
    if start is None or start.troubles or start.is_outside:
        return False
    tasks = list(tasks)
    joined = (*core.joined, *(task.component for task in tasks))
    visit = replace(core, joined=joined).with_tasks([*core.tasks, *tasks])
    job = context.job(replace(visit, slot=had))
    board.remove(core.id)

    slot = _longer_slot(board, job, start, had)
    if slot and would_overfill_a_cap(visit, board, start.end_ms, slot.end_ms):
        slot = None
    board.put(visit.placed(slot) if slot else core)
    return slot is not None


def _longer_slot(board: Board, job: Job, start: Slot, had: Slot | None) -> Slot | None:
    """Return a slot for the whole job with the bay and start of `start`, or None.

    Prefer the old slot, `had`.
    """
    if (
        had
        and (had.bay, had.start_ms) == (start.bay, start.start_ms)
        and not first_violation(board, job, had)
    ):
        return had
    laid = laid_at(board, job, start.bay, start.start_ms, Wish(near=had or start))
    if laid is None:
        return None
    slot = slot_of(job, start.bay, start.start_ms, laid)
    return None if first_violation(board, job, slot) else slot


def without_joined(context: Context, board: Board, visit: Visit) -> Visit:
    """Return a repair or a booking without its joined tasks, and with its slot shortened to match.

    The visit must not be on `board`, or it would be in its own way.
    """
    core = visit.without(visit.joined)
    had = visit.slot
    if had is None or had.is_outside:
        return core
    job = context.job(core)
    laid = laid_at(board, job, had.bay, had.start_ms, Wish(near=had))
    if laid is None or laid.end_ms > had.end_ms:
        laid = Laid(had.end_ms, work=tuple(stint for stint in had.work if stint.component in core.components))
    return core.placed(slot_of(job, had.bay, had.start_ms, laid))
