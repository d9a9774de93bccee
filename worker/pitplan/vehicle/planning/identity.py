"""Matches the visits of a new plan with those of the old, so that each keeps its id."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import blake2b
from itertools import count

from pitplan.vehicle.planning.dated import DatedVisit


def new_ids(vehicle_id: str, revision: int, number: int) -> Iterator[str]:
    """Yield ids for new visits, without end.

    None comes twice in a fleet, provided that `revision` or `number` has gone up since the last were kept.
    """
    for n in count():
        yield blake2b(f"{revision} {number} {n} {vehicle_id}".encode(), digest_size=7).hexdigest()


def outstanding(
    visits: Iterable[DatedVisit], then: Mapping[str, int] | None, now: Mapping[str, int]
) -> list[DatedVisit]:
    """Return the visits without the tasks that have been recorded since they were planned.

    `then` and `now` say when each component had last been renewed. A record does only its first task.
    """
    done = set()
    if then is not None:
        done = {name for name, at_ms in now.items() if at_ms > then.get(name, -1)}
    left = []
    for visit in visits:
        tasks = tuple(task for task in visit.tasks if task.component not in done)
        done.difference_update(visit.components)
        if tasks:
            left.append(visit if len(tasks) == len(visit.tasks) else visit._replace(tasks=tasks))
    return left


def identified(
    visits: Sequence[DatedVisit], old: Sequence[DatedVisit], ids: Iterator[str]
) -> list[DatedVisit]:
    """Give each visit the id of the `old` one with which it shares most tasks, or else the next of `ids`.

    A visit that has an id already keeps it.
    """
    if _match_one_for_one(visits, old):  # as most plans do
        return [visit._replace(id=was.id or next(ids)) for visit, was in zip(visits, old, strict=True)]

    matched = list(visits)
    taken = {visit.id for visit in visits}
    for new_index, old_index in _pairs_by_preference(visits, old):
        old_id = old[old_index].id
        if matched[new_index].id is None and old_id not in taken:
            matched[new_index] = matched[new_index]._replace(id=old_id)
            taken.add(old_id)
    return [visit if visit.id else visit._replace(id=next(ids)) for visit in matched]


def _match_one_for_one(new: Sequence[DatedVisit], old: Sequence[DatedVisit]) -> bool:
    """Say whether the new visits have no ids yet, and just the same tasks as the old."""
    is_grouped_as_before = [visit.components for visit in new] == [visit.components for visit in old]
    return is_grouped_as_before and all(visit.id is None for visit in new)


def _pairs_by_preference(new: Sequence[DatedVisit], old: Sequence[DatedVisit]) -> list[tuple[int, int]]:
    """Return the indexes of each new and old visit that share a task, with the best match first."""
    if not old:
        return []
    old_indexes = dict(_numbered_tasks(old))
    shared: Counter[tuple[int, int]] = Counter()
    for task, new_index in _numbered_tasks(new):
        if task in old_indexes:
            shared[new_index, old_indexes[task]] += 1

    def preference(pair: tuple[int, int]) -> tuple[bool, int, tuple[int, int]]:
        # A visit that has a slot comes first, as people have written its id down.
        _, old_index = pair
        return not old[old_index].has_slot, -shared[pair], pair

    return sorted(shared, key=preference)


def _numbered_tasks(visits: Sequence[DatedVisit]) -> Iterator[tuple[tuple[str, int], int]]:
    """Yield each task with the index of its visit. The plan's second oil change is ("oil", 2)."""
    seen: Counter[str] = Counter()
    for index, visit in enumerate(visits):
        names = visit.components
        seen.update(names)
        for name in names:
            yield (name, seen[name]), index
