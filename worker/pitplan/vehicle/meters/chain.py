"""The most plausible consistent chain through a meter's readings.

Every reading is evidence. A chain may step from one reading to a later one that the meter could have
reached, or pay for a change of meter and step anywhere. The chain with the most evidence wins. Drop-outs,
spikes, wrong units and wrong clocks all lose in the same way: keeping them would cost more than it gains.
"""

from math import inf

import numpy as np

from pitplan.vehicle.meters import tuning
from pitplan.vehicle.meters.plausibility import Floats
from pitplan.vehicle.meters.runs import Runs

_NO_RUN = -1
_LONGEST_RUN_COUNTED = 3  # readings


def is_sound(runs: Runs) -> bool:
    """Return whether the best chain is plainly all of the runs, as it nearly always is."""
    possible, odd, _roughness = runs.steps(source=slice(None, -1), target=slice(1, None))
    never_drops_to_zero = runs.values[1:].all()
    return bool(possible.all() and not odd.any() and never_drops_to_zero)


def best_chain(runs: Runs) -> list[list[int]]:
    """Return the numbers of the runs to trust, in one list for each meter that the vehicle has had."""
    runs.link_repeated_values()
    search = _ChainSearch(runs)
    for run in range(len(runs)):
        search.find_best_chain_to(run)
    return _without_excursions(runs, search.best_meters())


class _ChainSearch:
    """Dynamic programming over the runs. Each array describes the best chain that ends at each run."""

    def __init__(self, runs: Runs) -> None:
        self._runs = runs
        self._evidence = _evidence(runs)
        self._score = np.zeros(len(runs))
        self._end_penalty = np.zeros(len(runs))  # paid only if no later run confirms the last step
        self._previous = np.full(len(runs), _NO_RUN)
        self._is_new_meter = np.zeros(len(runs), np.bool_)

    def find_best_chain_to(self, run: int) -> None:
        """Choose the best way to reach the run, once that is known for every earlier run."""
        if run > 0:
            self._try_a_fresh_start(run)
            self._try_a_step(run)
        self._score[run] += self._evidence[run]

    def _try_a_fresh_start(self, run: int) -> None:
        """Begin the chain at this run, or change the meter here, whichever scores more."""
        leader = int(np.argmax(self._score[:run] - self._end_penalty[:run]))
        lead = float(self._score[leader] - self._end_penalty[leader])
        # Starting late disowns what came before. One reading may well be junk; two that agree are not.
        first_disowned = min(lead, 1)
        second_disowned = min(max(lead - 1, 0), 1)
        self._score[run] = -tuning.DROP_FIRST * first_disowned - tuning.DROP_SECOND * second_disowned

        if lead - tuning.METER_CHANGE > self._score[run]:
            self._score[run] = lead - tuning.METER_CHANGE
            self._previous[run] = leader
            self._is_new_meter[run] = True

    def _try_a_step(self, run: int) -> None:
        """Step here from an earlier run on the same meter, if that scores more than a fresh start."""
        possible, odd, roughness = self._runs.steps(source=slice(run), target=slice(run, run + 1))
        is_first_of_meter = (self._previous[:run] == _NO_RUN) | self._is_new_meter[:run]
        skips_a_run = np.arange(run) < run - 1
        is_unconfirmed = odd & (is_first_of_meter | skips_a_run)

        scores = self._score[:run] - tuning.ROUGHNESS * roughness * self._evidence[run]
        scores[is_unconfirmed] -= tuning.UNCONFIRMED
        scores[~possible] = -inf

        source = int(np.argmax(scores))
        if scores[source] > self._score[run]:
            self._score[run] = scores[source]
            self._previous[run] = source
            self._is_new_meter[run] = False
            if odd[source] and not is_first_of_meter[source]:
                self._end_penalty[run] = tuning.UNCONFIRMED

    def best_meters(self) -> list[list[int]]:
        """Trace the best chain back from its end, and return its runs in one list for each meter."""
        meters: list[list[int]] = [[]]
        run = int(np.argmax(self._score - self._end_penalty))
        while run != _NO_RUN:
            meters[0].insert(0, run)
            if self._is_new_meter[run]:
                meters.insert(0, [])
            run = int(self._previous[run])
        return meters


def _evidence(runs: Runs) -> Floats:
    """Return what each run counts for, where one new reading counts for 1.

    A value counts less each time that it comes back, as error codes and stuck meters repeat.
    """
    evidence = np.empty(len(runs))
    times_seen: dict[float, int] = {}
    for run, value in enumerate(runs.values.tolist()):
        earlier_runs = times_seen.get(value, 0)
        times_seen[value] = earlier_runs + 1
        if value == 0:
            evidence[run] = tuning.ZERO
        elif earlier_runs:
            evidence[run] = tuning.REPEATED / earlier_runs**2
        else:  # Each further reading in the run adds a third.
            length = min(_LONGEST_RUN_COUNTED, int(runs.ends[run] - runs.begins[run]))
            evidence[run] = (2 + length) / 3
    return evidence


def _without_excursions(runs: Runs, meters: list[list[int]]) -> list[list[int]]:
    """Drop the supposed meters between two parts of one true meter, and join those parts.

    A meter that comes back in step with where it left off was never changed.
    """
    kept: list[list[int]] = []
    for meter in meters:
        for position, earlier in enumerate(kept[:-1]):
            step = runs.step(earlier[-1], meter[0])
            if step.is_possible and not step.is_odd:
                kept = [*kept[:position], earlier + meter]
                break
        else:
            kept.append(meter)
    return kept
