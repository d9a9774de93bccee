"""The operating clock against the calendar.

A position is `(w, op, cal)`: the operating clock reads `op` and runs again at date `cal`, and `w` is
the first stop still ahead.
"""

from pitplan.engine.kernels.jit import entry, leaf
from pitplan.engine.kernels.tables import END, NEXT_STOP, OP, PACE, RESUME, START, Table


@leaf
def position_before(visits: Table, k: int) -> tuple[int, float, float]:
    if k == 0:
        return 0, 0.0, 0.0
    return int(visits[k - 1, NEXT_STOP]), visits[k - 1, OP], visits[k - 1, RESUME]


@leaf
def pass_stop(stops: Table, w: int, op: float, cal: float) -> tuple[float, float]:
    return op + max(0.0, stops[w, START] - cal) * stops[w, PACE], max(cal, stops[w, END])


@leaf
def op_at(stops: Table, w: int, op: float, cal: float, date: float) -> float:
    """The operating clock at `date`, with no visit on the way."""
    while stops[w, START] < date and cal < date:
        op, cal = pass_stop(stops, w, op, cal)
        w += 1
    return op + max(0.0, date - cal) * float(stops[w, PACE])


@entry
def op_from_now(stops: Table, date: float) -> float:
    return op_at(stops, 0, 0.0, 0.0, date)


@leaf
def date_at(stops: Table, w: int, op: float, cal: float, reading: float) -> float:
    """The first date when the operating clock shows `reading`, with no visit on the way."""
    while cal + (reading - op) / stops[w, PACE] > stops[w, START]:
        op, cal = pass_stop(stops, w, op, cal)
        w += 1
    return cal + (reading - op) / float(stops[w, PACE])


@leaf
def place(
    stops: Table,
    w: int,
    op: float,
    cal: float,
    wanted: float,
    work: float,
    last_op: float,
    last_date: float,
    barrier: int,
    tick: float,
) -> tuple[int, float, float]:
    """Put a visit of its own near operating time `wanted`. Return its next stop, `op` and start date.

    It starts by both deadlines and comes before stop `barrier`. It keeps clear of stops unless a deadline,
    or a gap between stops that is too short for it, leaves no choice.
    """
    pushed = False
    while True:
        start = max(cal, min(cal + (min(wanted, last_op) - op) / stops[w, PACE], last_date))
        opens = stops[w, START]
        if start + work <= opens + tick:
            break
        stop_op, stop_end = pass_stop(stops, w, op, cal)
        may_wait = w != barrier and stop_op <= last_op + tick and stop_end <= last_date + tick
        if start < opens - tick or not may_wait:
            if opens - work >= cal - tick and (not may_wait or start + work - opens <= opens - start):
                start = max(cal, opens - work)
                break
            if pushed or not may_wait:
                start = max(cal, min(start, opens))
                break
            pushed = True
        w, op, cal = w + 1, stop_op, stop_end
    return w, op + (start - cal) * stops[w, PACE], start
