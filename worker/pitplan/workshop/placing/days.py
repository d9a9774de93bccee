"""One integer programme, which gives each visit a day and says which of its tasks come.

There is a 0-or-1 variable for each choice. Each visit takes one, and each day holds only so much. The fields
of `Rank` are minimised one after another, so that no cost can buy a promise, and no promise a limit.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from pitplan.workshop.placing.choice import Choice, Rank
from pitplan.workshop.placing.highs import Floats, Rows, minimise
from pitplan.workshop.placing.room import Room, Row

Option = tuple[Rank, Choice | None]  # None: it gets no slot
_HAIR = 1e-4  # clear of the tolerance of HiGHS, near which it writes to standard output


class Programme:
    """`options` begin with what each visit has now. `others` is the load of the visits that stay put."""

    def __init__(
        self, options: Mapping[str, Sequence[Option]], others: Mapping[Row, float], room: Room
    ) -> None:
        self._keys = [*options]
        self._options = [option for each in options.values() for option in each]
        self._visit = np.repeat(np.arange(len(options)), [len(each) for each in options.values()])
        self._firsts = np.flatnonzero(np.diff(self._visit, prepend=-1))
        self._ranks = np.array([rank for rank, _ in self._options], np.float64)
        rows: dict[Row, int] = {}
        cells = [
            (rows.setdefault(row, len(rows)), column, amount)
            for column, (_, choice) in enumerate(self._options)
            for row, amount in (room.use(choice).items() if choice else ())
        ]
        # The hours that are planned into a day's reserve are bought in tranches, which are variables too.
        free = np.array([room.supply(row) - others.get(row, 0.0) for row in rows])
        reserves = [(n, room.tranches(row[0])) for row, n in rows.items() if row[1:] == (0, 0)]
        self._tranches = np.array([each for _, tranches in reserves for each in tranches]).reshape(-1, 2)
        self._matrix = np.zeros((len(rows), len(self._options) + len(self._tranches)))
        for n, column, amount in cells:
            self._matrix[n, column] = amount
        # The rows are only close to the truth, so what is on the calendar already is taken to fit.
        self._most = np.maximum(free, self._matrix[:, self._firsts].sum(axis=1)) + _HAIR
        column = len(self._options)
        for n, tranches in reserves:
            self._matrix[n, column : column + len(tranches)] = -1
            self._most[n] -= sum(width for width, _ in tranches)
            column += len(tranches)
        fullest = np.maximum.reduceat(self._matrix[:, : len(self._options)], self._firsts, axis=1).sum(axis=1)
        self._matrix, self._most = self._matrix[fullest > self._most], self._most[fullest > self._most]

    def forbid(self, chosen: Sequence[Choice], most: int) -> None:
        """A day did not hold these. So no more than `most` of them come on it, with as much work or more."""
        failed = {choice.key: choice for choice in chosen}
        cut = np.zeros(self._matrix.shape[1])
        for column, (_, choice) in enumerate(self._options):
            if choice and (same := failed.get(choice.key)) and same.window == choice.window:
                cut[column] = {*same.job.components} <= {*choice.job.components}
        if cut[self._firsts].sum() <= most:
            self._matrix, self._most = np.vstack([self._matrix, cut]), np.append(self._most, most)

    def solve(self) -> dict[str, Choice | None]:
        matrix, most, taken = self._matrix, self._most, self._firsts
        allowed, unpriced = np.ones(len(self._options), np.bool_), np.zeros(len(self._tranches))
        for level, values in enumerate(self._ranks.T):
            least = np.minimum.reduceat(np.where(allowed, values, np.inf), self._firsts)
            over, is_cost = values - least[self._visit], level == len(Rank._fields) - 1
            objective = np.append(over, self._tranches[:, 1] if is_cost else unpriced)
            if over[taken].any() or (is_cost and len(unpriced)):
                found = self._minimise(objective, matrix, most, allowed, gap=0.02 * is_cost)
                better = found is not None and (is_cost or over[found].sum() < over[taken].sum())
                taken = found if found is not None and better else taken
            # What has been reached is kept while the next field is minimised.
            allowed &= over <= (reached := over[taken].sum())
            if reached:
                matrix, most = np.vstack([matrix, objective]), np.append(most, reached + _HAIR)
        return {key: self._options[column][1] for key, column in zip(self._keys, taken, strict=True)}

    def _minimise(
        self, objective: Floats, matrix: Floats, most: Floats, allowed: NDArray[np.bool_], gap: float
    ) -> NDArray[np.intp] | None:
        chosen = np.flatnonzero(allowed)
        columns = np.append(chosen, np.arange(len(allowed), len(objective)))
        one_each = np.zeros((len(self._keys), len(columns)))
        one_each[self._visit[chosen], np.arange(len(chosen))] = 1
        ones = np.ones(len(self._keys))
        rows = Rows(
            matrix=np.vstack([one_each, matrix[:, columns]]),
            least=np.append(ones, np.full(len(most), -np.inf)),
            most=np.append(ones, most),
        )
        solution = minimise(
            costs=objective[columns],
            upper_bounds=np.append(np.ones(len(chosen)), self._tranches[:, 0]),
            is_integer=columns < len(allowed),
            rows=rows,
            gap=gap,
        )
        if solution is None:
            return None
        return chosen[solution[: len(chosen)] > 0.5]
