"""The paper, transcribed plainly with scipy: the oracle for `paper`, and the baseline for speed.

It takes Weibull components and no opportunities. Dates are on the operating clock, from now.
"""

from typing import NamedTuple

from scipy.optimize import brentq, minimize_scalar


class Operation(NamedTuple):
    due: float
    id: str
    born: float


class Paper:
    def __init__(self, problem):
        self.setup, self.parts = problem.setup_cost, {part.id: part for part in problem.components}
        self.interval, self.rate = {}, {}
        for name, part in self.parts.items():
            cost = self.setup + part.preventive_cost + part.duration * problem.downtime_cost  # (2)
            self.interval[name] = part.scale * (cost / (part.corrective_cost * (part.shape - 1))) ** (
                1 / part.shape
            )  # (7)
            self.rate[name] = cost * part.shape / (self.interval[name] * (part.shape - 1))  # (8)
        self.present = {name: -part.age for name, part in self.parts.items()}
        self.horizon = max(
            operation.due for operation in self.operations(self.present, 0, float("inf"))
        )  # (10)

    def operations(self, born, after, until):  # (9), (11)
        found = [Operation(max(after, date + self.interval[name]), name, date) for name, date in born.items()]
        return sorted(operation for operation in found if operation.due <= until)

    def penalty(self, operation, date):  # (12)
        part, due = self.parts[operation.id], max(0, operation.born + self.interval[operation.id])

        def failures(at):
            return part.corrective_cost * (max(0, at - operation.born) / part.scale) ** part.shape

        return failures(date) - failures(due) - (date - due) * self.rate[operation.id]

    def allowed(self, operation):
        """I_n: where the penalty is no more than a set-up."""

        def excess(date):
            return self.penalty(operation, date) - self.setup

        low, high = max(0, operation.born), operation.due + self.interval[operation.id]
        while excess(high) < 0:
            high += self.interval[operation.id]
        return brentq(excess, low, operation.due) if excess(low) > 0 else low, brentq(
            excess, operation.due, high
        )

    def group(self, operations, intervals):
        """The date and savings of an admissible group, or None."""
        if len(operations) == 1:
            return operations[0].due, -self.penalty(operations[0], operations[0].due)
        low, high = max(each[0] for each in intervals), min(each[1] for each in intervals)
        if low > high:
            return None
        best = minimize_scalar(  # (13)
            lambda date: sum(self.penalty(operation, date) for operation in operations),
            bounds=(operations[0].due, operations[-1].due),
            method="bounded",
        )
        return (
            (best.x, (len(operations) - 1) * self.setup - best.fun)
            if low - 1e-4 <= best.x <= high + 1e-4
            else None
        )  # (15)

    def solve(self):
        """Return the savings, and each group as (date, ids)."""
        best, finished, k = {0: (0.0, [], self.present)}, [], 0
        while k <= max(best):
            savings, groups, born = best.get(k) or (None, None, {})
            operations = self.operations(born, groups[-1][0] if groups else 0, self.horizon + 1e-9)
            if born and not operations:
                finished.append((savings, groups))
            intervals = []
            for size, last in enumerate(operations, 1):
                run = operations[:size]
                if any(each.due + self.interval[each.id] < last.due for each in run):
                    break  # A component's next occurrence comes first, and may not join the group.
                intervals.append(self.allowed(last))
                if (found := self.group(run, intervals)) and (
                    k + size not in best or savings + found[1] > best[k + size][0] + 1e-7
                ):
                    ids = sorted(each.id for each in run)
                    best[k + size] = (
                        savings + found[1],
                        [*groups, (found[0], ids)],
                        born | dict.fromkeys(ids, found[0]),
                    )
            k += 1
        return max(finished)
