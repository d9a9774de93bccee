"""The pushes that a round has tried, and found not to be worth it."""

from typing import NamedTuple

import numpy as np

from pitplan.workshop.placing.room import Floats


class Refusal(NamedTuple):
    """A push that was tried and was not worth it.

    Later trials assume that a job of that day, at least as long and as demanding, costs at least `loss`.
    """

    equipment: frozenset[str]
    work_ms: int
    loss: float


class Refusals:
    """The refusals of one day, at one place."""

    def __init__(self) -> None:
        self._refusals: list[Refusal] = []
        self._steps: dict[frozenset[str], tuple[Floats, Floats]] = {}  # by equipment

    def add(self, refusal: Refusal) -> None:
        self._refusals.append(refusal)
        self._steps = {}

    def losses(self, equipment: frozenset[str], work_ms: Floats) -> Floats:
        """Return, for each amount of work, the highest loss for which no more than that was refused."""
        if equipment not in self._steps:
            self._steps[equipment] = self._work_out_steps(equipment)
        refused_ms, losses = self._steps[equipment]
        return losses[refused_ms.searchsorted(work_ms, side="right")]

    def _work_out_steps(self, equipment: frozenset[str]) -> tuple[Floats, Floats]:
        """Return the refused amounts of work in order, and the highest loss of the first 0, 1, 2 of them."""
        alike = [refusal for refusal in self._refusals if refusal.equipment <= equipment]
        alike.sort(key=lambda refusal: refusal.work_ms)
        refused_ms = np.array([refusal.work_ms for refusal in alike], np.float64)
        return refused_ms, np.maximum.accumulate([0.0, *(refusal.loss for refusal in alike)])
