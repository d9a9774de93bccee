from pitplan.fleet.following import Plan, follow_plans


class Scripted:
    """A simulation that gives out these plans in turn. A visit is just the time at which it is due."""

    def __init__(self, *plans, work_takes=0):
        self.now = 0
        self.log = []
        self._plans = iter(plans)
        self._work_takes = work_takes

    def plan(self):
        self.log.append(("plan", self.now))
        return next(self._plans)

    def due_at(self, visit):
        return visit

    def advance_to(self, time):
        self.now = time

    def carry_out(self, visit):
        self.log.append(("visit", visit))
        self.now += self._work_takes


def test_only_the_visits_that_are_due_by_the_next_plan_are_carried_out():
    simulation = Scripted(Plan([2, 5, 6], replan_at=5), Plan([], replan_at=8), Plan([9], replan_at=10))
    follow_plans(simulation, until=10)
    assert simulation.log == [("plan", 0), ("visit", 2), ("visit", 5), ("plan", 5), ("plan", 8), ("visit", 9)]


def test_the_next_plan_waits_for_the_work_to_end():
    simulation = Scripted(Plan([3], replan_at=3), Plan([], replan_at=10), work_takes=2)
    follow_plans(simulation, until=10)
    assert simulation.log == [("plan", 0), ("visit", 3), ("plan", 5)]
