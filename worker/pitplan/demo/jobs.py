"""The visits of the made-up fleet, and the times that they get in the depot's bays and at its garages."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from random import Random

from pitplan.exchange.hours import Hours, rounded_up
from pitplan.messages.plans import MovedBy
from pitplan.messages.values import HOUR_MS, MINUTE_MS

_FIRST_NUMBER = 1001
_GRID_MS = 5 * MINUTE_MS
_AS_BOOKED_DAYS = 7  # Work that is so recent may still be on the calendar, which goes by the book.
_REAL_OVER_BOOK = (0.85, 1.25)
_REAL_OVER_LIST_PRICE = (0.92, 1.12)


@dataclass
class Job:
    """One visit of one vehicle."""

    vehicle_id: str
    day: int  # on which it is wanted, as an ordinal
    from_hour: float = 0  # by the clock: it starts no sooner
    components: list[str] = field(default_factory=list)
    descriptions: dict[str, str] = field(default_factory=dict)  # of the work requests among those
    book_hours: float = 0
    list_price: float = 0
    garage: str | None = None
    is_breakdown: bool = False
    slipped_from: int | None = None  # the day that was promised, if that was not kept
    moved_by: MovedBy | None = None

    # `give_times` fills in the rest.
    number: str = ""  # as on its job card
    wanted_ms: int = 0
    start_ms: int = 0
    end_ms: int = 0
    labour_hours: float = 0
    cost: float = 0
    bay: int | None = None
    mechanic: str | None = None

    def add(self, name: str, hours: float, price: float) -> None:
        """Add a task."""
        self.components.append(name)
        self.book_hours += hours
        self.list_price += price


def next_open_day(hours: Hours, day: int) -> int:
    """Return the first day on which the depot opens, from this one on."""
    while not hours.spans(day):
        day += 1
    return day


def last_open_day(hours: Hours, day: int) -> int:
    """Return the last day on which the depot opens, up to this one."""
    while not hours.spans(day):
        day -= 1
    return day


def give_times(jobs: Iterable[Job], hours: Hours, today: int) -> None:
    """Give each job its number, times and cost. All but the latest stray from the book's hours."""
    rng = Random("times")
    own_jobs = []
    for number, job in enumerate(sorted(jobs, key=lambda job: job.day), start=_FIRST_NUMBER):
        job.number = f"J{number}"
        job.wanted_ms = hours.begins_ms(job.day) + round(job.from_hour * HOUR_MS)
        job.cost = round(job.list_price * rng.uniform(*_REAL_OVER_LIST_PRICE), 2)
        if job.garage:
            _send_out(job, job.garage, hours)
            continue
        job.labour_hours = job.book_hours
        if job.day < today - _AS_BOOKED_DAYS:
            job.labour_hours = round(4 * job.book_hours * rng.uniform(*_REAL_OVER_BOOK)) / 4
        own_jobs.append(job)
    _share_out(own_jobs, hours)


def _share_out(jobs: list[Job], hours: Hours) -> None:
    """Give the next job to whichever mechanic is free first. Each keeps to one bay."""
    mechanics = list(hours.spec.mechanics)
    free_ms = dict.fromkeys(mechanics, 0)
    queue = sorted(jobs, key=lambda job: (job.wanted_ms, -job.book_hours))
    while queue:
        mechanic = min(mechanics, key=free_ms.__getitem__)
        job = _take_next(queue, free_ms[mechanic])
        job.mechanic = mechanic
        job.bay = mechanics.index(mechanic) + 1
        _put_in_a_bay(job, hours, free_ms[mechanic])
        free_ms[mechanic] = job.end_ms


def _take_next(queue: list[Job], free_ms: int) -> Job:
    """Take a breakdown that is waiting by then from the queue, or else the first job."""
    for index, job in enumerate(queue):
        if job.wanted_ms > free_ms:
            break
        if job.is_breakdown:
            return queue.pop(index)
    return queue.pop(0)


def _put_in_a_bay(job: Job, hours: Hours, free_ms: int) -> None:
    work_ms = round(job.labour_hours * HOUR_MS)
    start_ms = hours.first_start(rounded_up(max(job.wanted_ms, free_ms), _GRID_MS), work_ms)
    assert start_ms is not None
    ending = hours.end_of(start_ms, work_ms)
    assert ending is not None
    job.start_ms = start_ms
    job.end_ms, _nights = ending


def _send_out(job: Job, garage: str, hours: Hours) -> None:
    """Give a job the time of a trip to a garage, and add that garage's charges."""
    spec = hours.spec.garage_specs[garage]
    job.start_ms = job.wanted_ms
    job.end_ms = job.start_ms + round((spec.trip_hours + job.book_hours) * HOUR_MS)
    job.cost = round(job.cost + spec.cost_per_hour * job.book_hours, 2)
