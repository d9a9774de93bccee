"""A visit as the work that it takes."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from pitplan.exchange.hours import rounded_up
from pitplan.exchange.needs import Task
from pitplan.messages.values import MINUTE_MS
from pitplan.workshop.floor.visit import Visit

# From a component and its time by the book, to the time to allow for it.
ExpectedTime = Callable[[str, int], int]


class Step(NamedTuple):
    """One task, as a mechanic sees it."""

    component: str
    work_ms: int
    skill: str | None


class Job(NamedTuple):
    """A visit's work: its steps, how long they take, and the equipment that they need."""

    visit: Visit
    steps: tuple[Step, ...]  # Those that need a skill come first, as fewer can do them.
    book_ms: int
    work_ms: int  # as it is expected to take
    equipment: frozenset[str]  # that its bay must have

    def squeezed_into(self, work_ms: int) -> "Job":
        """Return the job shortened to at most `work_ms`, with every step cut in proportion."""
        if work_ms >= self.work_ms:
            return self
        steps = []
        full_ms = 0
        given_ms = 0
        for step in self.steps:
            full_ms += step.work_ms
            ends_ms = min(work_ms, rounded_up(full_ms * work_ms // self.work_ms, MINUTE_MS))
            steps.append(step._replace(work_ms=ends_ms - given_ms))
            given_ms = ends_ms
        return self._replace(steps=tuple(steps), work_ms=work_ms)

    def left_after(self, worked_ms: int, least_ms: int) -> "Job":
        """Return what is left of the job after `worked_ms` of work.

        If that is less than `least_ms`, the last step is lengthened to make it up.
        """
        steps = []
        for step in self.steps:
            if step.work_ms > worked_ms:
                steps.append(step._replace(work_ms=step.work_ms - worked_ms))
            worked_ms = max(0, worked_ms - step.work_ms)

        left_ms = sum(step.work_ms for step in steps)
        if left_ms < least_ms and self.steps:
            last = steps.pop() if steps else self.steps[-1]._replace(work_ms=0)
            steps.append(last._replace(work_ms=last.work_ms + least_ms - left_ms))
        return self._replace(steps=tuple(steps), work_ms=max(least_ms, left_ms))


def job_of(visit: Visit, expected_ms: ExpectedTime) -> Job:
    """Return all the work of a visit."""
    by_book = list(by_the_book(visit.tasks))
    steps = [Step(name, expected_ms(name, book_ms), skill) for name, book_ms, skill in by_book]
    return Job(
        visit=visit,
        steps=tuple(steps),
        book_ms=sum([step.work_ms for step in by_book]),
        work_ms=sum([step.work_ms for step in steps]),
        equipment=frozenset([task.bay for task in visit.tasks if task.bay]),
    )


def by_the_book(tasks: Iterable[Task]) -> Iterator[Step]:
    """Yield a step for each task with its book time, skilled tasks first.

    Dismantling (`access`) that several tasks share is counted once, in the first that needs it.
    """
    opened: set[str] = set()
    for task in sorted(tasks, key=lambda task: task.skill is None):
        work_ms = task.work_ms
        for access in task.access:
            if access.name not in opened:
                opened.add(access.name)
                work_ms += access.work_ms
        yield Step(task.component, work_ms, task.skill)


def book_ms_of(tasks: Iterable[Task]) -> int:
    """Return how long the book says that these tasks take in one visit."""
    return sum(step.work_ms for step in by_the_book(tasks))
