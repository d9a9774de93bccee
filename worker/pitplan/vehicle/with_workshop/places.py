"""Where a vehicle's tasks can be done: in its workshop's bays, or at which of its garages."""

from msgspec.structs import replace

from pitplan.exchange.garages import Garage, garages_for
from pitplan.exchange.hours import Hours
from pitplan.exchange.needs import Task
from pitplan.vehicle.planning.dated import DatedVisit
from pitplan.vehicle.wear.assessment import Assessment


class Places:
    """Answers for one vehicle at one workshop."""

    def __init__(self, assessment: Assessment, hours: Hours) -> None:
        assert assessment.profile is not None
        self._assessment = assessment
        self._profile = assessment.profile
        self._hours = hours
        self._known: dict[str, Task] = {}

    def task(self, name: str) -> Task:
        """Return a task with only its name, and what says where it can be done."""
        if name not in self._known:
            task = Task(name, work_ms=0, once=name not in self._profile.components)
            if name in self._assessment.specs:  # A granted task may be one that the vehicle no longer has.
                task = replace(task, where=self._assessment.where(name))
                task = replace(task, at_home=self._is_at_home(task))
            self._known[name] = task
        return self._known[name]

    def _is_at_home(self, task: Task) -> bool:
        """Say whether the workshop's own bays are to be tried for a task."""
        workshop = self._hours.spec
        is_allowed = not task.where or self._assessment.workshop_name in task.where
        if not (workshop.bays and is_allowed):
            return False
        # With nowhere else to go it stays, so that the calendar can say which skill or bay is lacking.
        spec = self._assessment.specs[task.component]
        return not garages_for(self._hours, [task]) or workshop.has_the_means_for(spec.skill, spec.bay)

    def split(self, visit: DatedVisit) -> list[DatedVisit]:
        """Return one of the engine's visits as one for each garage that it needs, and one for the rest."""
        left = [self.task(name) for name in visit.components]
        parts = []
        while garage := self._best_garage(left):
            taken = {task.component for task in left if not task.at_home and garage.can_do(task)}
            left = [task for task in left if task.component not in taken]
            tasks = tuple(task for task in visit.tasks if task.component in taken)
            parts.append(visit._replace(tasks=tasks, garage=garage.name))
        names = {task.component for task in left}
        if names:
            parts.append(visit._replace(tasks=tuple(task for task in visit.tasks if task.component in names)))
        return parts

    def can_share(self, visit: DatedVisit, name: str) -> bool:
        """Say whether one of a visit's tasks would be done in the same place as any other of them."""
        if visit.garage:
            return any(garage.name == visit.garage for garage in garages_for(self._hours, [self.task(name)]))
        return any(name in part.components and len(part.tasks) > 1 for part in self.split(visit))

    def _best_garage(self, tasks: list[Task]) -> Garage | None:
        """Return the garage that can do most of the tasks that must go out. Of several, the cheapest."""
        must_go_out = [task for task in tasks if not task.at_home]
        able = [garage for task in must_go_out for garage in garages_for(self._hours, [task])]

        def rank(garage: Garage) -> tuple[int, float]:
            names = [task.component for task in must_go_out if garage.can_do(task)]
            trip = garage.cost_of_trip(self._profile.downtime_cost_per_hour)
            return -len(names), trip + garage.cost_of_work(self._assessment.work_ms(names))

        return min(able, key=rank, default=None)
