"""Choosing which of a history's tasks become the components of a first catalogue."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pitplan.catalogue.names import name_key
from pitplan.engine.problem import MAX_COMPONENTS
from pitplan.fitting.intervals import Gap, TaskHistory
from pitplan.fitting.kinds import VehicleKind
from pitplan.messages.values import CALENDAR


class ChosenTask(NamedTuple):
    """A task that is to be a component. If it has no gaps, its interval must be guessed."""

    task: TaskHistory
    certificate: str | None = None  # that it renews


def regular_tasks(kinds: Sequence[VehicleKind]) -> dict[str, TaskHistory]:
    """Return the tasks that any kind has done by an interval, by name key. The earlier kind wins."""
    regular = {}
    for kind in reversed(kinds):
        for task in kind.habits:
            if task.is_regular:
                regular[name_key(task.name)] = task
    return regular


def choose_tasks(kind: VehicleKind, regular_in_fleet: Mapping[str, TaskHistory]) -> list[ChosenTask]:
    """Return the tasks to plan for one kind of vehicle. There is always at least one.

    A task is chosen if it is regular, if it renews a certificate, or if it is regular on another kind and
    too few of this kind have had it to tell. A certificate that no task renews gets a task of its own.
    """
    unmatched_certificates = {name_key(name): name for name in kind.certificates}
    chosen = []
    for task in kind.habits:
        if task.is_mishap:
            continue
        certificate_key = _certificate_named_in(task, unmatched_certificates)
        on_other_kind = regular_in_fleet.get(name_key(task.name))
        if task.is_regular:
            chosen.append(ChosenTask(task, unmatched_certificates.pop(certificate_key, None)))
        elif certificate_key:
            chosen.append(ChosenTask(task._replace(gaps=[]), unmatched_certificates.pop(certificate_key)))
        elif on_other_kind and not task.gaps:
            chosen.append(ChosenTask(task._replace(gaps=_borrowed_gaps(on_other_kind, kind))))

    for certificate in unmatched_certificates.values():
        name = re.sub(r"\s+", "_", certificate.casefold())
        chosen.append(ChosenTask(_never_done(name, label=certificate), certificate))
    if not chosen:
        chosen.append(ChosenTask(_never_done("inspection", label="Inspection")))
    return chosen[:MAX_COMPONENTS]


def tasks_left_out(kind: VehicleKind, chosen: Iterable[ChosenTask]) -> list[TaskHistory]:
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
