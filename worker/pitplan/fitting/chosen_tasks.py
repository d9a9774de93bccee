"""Choosing which of a history's tasks become the components of a first catalogue."""

import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.engine.problem import MAX_COMPONENTS
from pitplan.fitting.intervals import Gap, TaskHistory
from pitplan.fitting.kinds import VehicleKind
from pitplan.fitting.seasons import YEAR_DAYS
from pitplan.messages.values import CALENDAR

MAX_LAST_SERVICES = 30  # More names than this, with no repeats, are descriptions of jobs and not tasks.
MOST_VEHICLES = 0.5  # With no repeats to go by, work on no more than this share is taken for a one-off.
ALIKE = 0.1  # Two gaps that differ by less than this share of the longer are taken for an interval.


class ChosenTask(NamedTuple):
    """A task that is to be a component. If it has no gaps, its interval must be guessed."""

    task: TaskHistory
    certificate: str | None = None  # that it renews


class Choice(NamedTuple):
    """Holds what becomes of one kind's tasks."""

    kind: VehicleKind
    chosen: list[ChosenTask]  # There is always at least one.
    left_out: list[TaskHistory]

    @property
    def rests_on_the_files(self) -> bool:
        """Tell whether anything in it comes from a record or an expiry date."""
        return any(task.records or certificate for task, certificate in self.chosen)


def choose_tasks(kinds: Sequence[VehicleKind]) -> list[Choice]:
    """Choose the tasks to plan for each kind of vehicle."""
    regular_in_fleet = _regular_tasks(kinds)
    is_first_day = all(map(_has_only_last_services, kinds))
    choices = []
    for kind in kinds:
        chosen = _tasks_to_plan(kind, regular_in_fleet, is_first_day)
        choices.append(Choice(kind, chosen, _tasks_left_out(kind, chosen)))
    return choices


def why_left_out(task: TaskHistory) -> str:
    """Say why a task is not planned."""
    if not task.renewals:
        return "marked as a repair"
    if task.is_mishap:
        return "named like a repair"
    if task.is_regular:
        return f"a profile takes only {MAX_COMPONENTS} components"
    if task.gaps:
        return "no steady interval"
    if task.few_gaps:
        return "too few repeats to show an interval"
    return "never repeated on one vehicle"


def _regular_tasks(kinds: Sequence[VehicleKind]) -> dict[str, TaskHistory]:
    """Return the tasks that any kind has done by an interval, by name key. The earlier kind wins."""
    regular = {}
    for kind in reversed(kinds):
        for task in kind.habits:
            if task.is_regular:
                regular[name_key(task.name)] = task
    return regular


def _has_only_last_services(kind: VehicleKind) -> bool:
    """Tell whether a kind's history is only a list of when each task was last done, or little more."""
    tasks = [task for task in kind.habits if task.renewals and not task.is_mishap]
    return len(tasks) <= MAX_LAST_SERVICES and not any(task.gaps for task in tasks)


def _tasks_to_plan(
    kind: VehicleKind, regular_in_fleet: Mapping[str, TaskHistory], is_first_day: bool
) -> list[ChosenTask]:
    """Return the tasks that renew a certificate or recur. A certificate that none renews gets its own."""
    certificates = {name_key(name): name for name in kind.certificates}
    tasks = [task for task in kind.habits if not task.is_mishap]
    task_keys = {name_key(task.name) for task in tasks}
    chosen = []
    for task in tasks:
        # `MOT preparation` renews the MOT only if no task is called just `MOT`.
        open_keys = [key for key in certificates if key == name_key(task.name) or key not in task_keys]
        certificate = certificates.pop(_certificate_named_in(task, open_keys), None)
        gaps = _gaps_to_plan_by(task, kind, regular_in_fleet, is_first_day)
        if certificate or gaps is not None:
            chosen.append(ChosenTask(task._replace(gaps=gaps or []), certificate))

    for certificate in certificates.values():
        name = re.sub(r"\s+", "_", certificate.casefold())
        chosen.append(ChosenTask(_never_done(name, label=certificate), certificate))
    if len(chosen) > MAX_COMPONENTS:
        chosen.sort(key=lambda choice: choice.certificate is None)
    return chosen[:MAX_COMPONENTS] or [ChosenTask(_never_done("inspection", label="Inspection"))]


def _gaps_to_plan_by(
    task: TaskHistory, kind: VehicleKind, regular_in_fleet: Mapping[str, TaskHistory], is_first_day: bool
) -> list[Gap] | None:
    """Return a task's gaps, which are empty if its interval must be guessed. None means not to plan it."""
    if task.is_regular:
        return task.gaps
    on_other_kind = regular_in_fleet.get(name_key(task.name))
    if on_other_kind:
        return _borrowed_gaps(on_other_kind, kind)
    if task.gaps or not task.renewals:
        return None
    is_routine = is_first_day and task.share_of_vehicles > MOST_VEHICLES
    if task.few_gaps and (is_routine or _seems_to_recur(task)):
        return [Gap(meter=CALENDAR, usual=median(task.few_gaps), scatter=0.0, seen=len(task.few_gaps))]
    return [] if is_routine else None


def _seems_to_recur(task: TaskHistory) -> bool:
    """Tell whether one or two gaps are enough: by the task's name, by being alike, or by being a year."""
    shortest = min(task.few_gaps)
    longest = max(task.few_gaps)
    if task.sounds_planned:
        return True
    if len(task.few_gaps) > 1:
        return longest - shortest < ALIKE * longest
    return abs(longest / YEAR_DAYS - 1) < ALIKE / 2


def _tasks_left_out(kind: VehicleKind, chosen: Iterable[ChosenTask]) -> list[TaskHistory]:
    """Return the kind's tasks that share no spelling with a chosen task or its certificate."""
    taken_keys: set[str] = set()
    for task, certificate in chosen:
        taken_keys.update(map(name_key, task.spellings))
        taken_keys.add(name_key(certificate or ""))
    return [task for task in kind.habits if taken_keys.isdisjoint(map(name_key, task.spellings))]


def _certificate_named_in(task: TaskHistory, certificate_keys: Iterable[str]) -> str:
    """Return the first key that is a spelling of the task, or a word of one. Return "" if none is."""
    words = set()
    for spelling in task.spellings:
        words.add(name_key(spelling))
        words.update(map(name_key, re.split(r"[\W_]+", spelling)))
    return next((key for key in certificate_keys if key in words), "")


def _borrowed_gaps(task: TaskHistory, kind: VehicleKind) -> list[Gap]:
    """Return another kind's gaps, on the meters that `kind` has, marked as never seen on it."""
    return [gap._replace(seen=0) for gap in task.gaps if gap.meter == CALENDAR or gap.meter in kind.usage]


def _never_done(name: str, label: str) -> TaskHistory:
    return TaskHistory(name=name, spellings=[label], records=0, gaps=[], cost=None, hours=None)
