"""A visit with some of its tasks, as the work that it takes."""

from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

from pitplan.exchange.model import Task, Visit
from pitplan.messages.values import MINUTE_MS


class Step(NamedTuple):
    """One task, as a mechanic sees it."""

    component: str
    work_ms: int
    skill: str | None


class Job(NamedTuple):
    """What has to be fitted in."""

    visit: Visit
    tasks: tuple[Task, ...]
    components: tuple[str, ...]
    steps: tuple[Step, ...]  # those that need a skill come first, as fewer can do them
    book_ms: int
    work_ms: int  # as it is expected to take
    needs: frozenset[str]  # of its bay

    def within(self, work_ms: int) -> "Job":
        """With no more time than that."""
        if work_ms >= self.work_ms:
            return self
        ends_ms = [0, *(each * work_ms // self.work_ms for each in accumulate(s.work_ms for s in self.steps))]
        ends_ms = [min(work_ms, -(-each // MINUTE_MS) * MINUTE_MS) for each in ends_ms]
        steps = (s._replace(work_ms=b - a) for s, (a, b) in zip(self.steps, pairwise(ends_ms), strict=True))
        return self._replace(steps=tuple(steps), work_ms=work_ms)

    def after(self, worked_ms: int, least_ms: int) -> "Job":
        """What is left of it after so much work, and no less than `least_ms`."""
        steps = []
        for step in self.steps:
            steps += [step._replace(work_ms=step.work_ms - worked_ms)] * (step.work_ms > worked_ms)
            worked_ms = max(0, worked_ms - step.work_ms)
        if (short_ms := least_ms - sum(step.work_ms for step in steps)) > 0 and self.steps:
            last = steps.pop() if steps else self.steps[-1]._replace(work_ms=0)
            steps.append(last._replace(work_ms=last.work_ms + short_ms))
        return self._replace(steps=tuple(steps), work_ms=max(least_ms, sum(step.work_ms for step in steps)))


def job_of(visit: Visit, tasks: tuple[Task, ...], expected_ms: Callable[[str, int], int]) -> Job:
    """`expected_ms` turns a component's time by the book into the time to allow for it."""
    booked = [*by_the_book(tasks)]
    steps = tuple(step._replace(work_ms=expected_ms(step.component, step.work_ms)) for step in booked)
    return Job(
        visit,
        tasks,
        tuple(task.component for task in tasks),
        steps,
        sum(step.work_ms for step in booked),
        sum(step.work_ms for step in steps),
        frozenset(task.bay for task in tasks if task.bay),
    )


def by_the_book(tasks: tuple[Task, ...]) -> Iterator[Step]:
    """The first task that needs some access bears its time."""
    opened: set[str] = set()
    for task in sorted(tasks, key=lambda task: task.skill is None):
        access_ms = sum(work_ms for name, work_ms in task.access if name not in opened)
        opened.update(name for name, _ in task.access)
        yield Step(task.component, task.work_ms + access_ms, task.skill)
