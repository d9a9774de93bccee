"""Planning off the event loop, in such a way that one slow vehicle holds up no other."""

import asyncio
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

from pitplan.store.claims import Claim

SLOW_SECONDS = 0.1
MOST_THREADS = 8  # Kernels release the GIL, so a slow plan leaves Python to the rest.
MOST_REMEMBERED = 10_000  # vehicles that are known to be slow

Result = TypeVar("Result")


class BatchResult(NamedTuple, Generic[Result]):
    """What became of a batch of claims."""

    finished: list[tuple[Claim, Result]]
    slow: list[tuple[Claim, "asyncio.Future[Result]"]]  # still being planned
    untouched: list[Claim]  # The batch's time ran out before their turn.


class Lanes:
    """Runs plans in threads: a fast lane for most, and a slow lane for vehicles that are known to be slow.

    The fast lane takes one batch at a time, as more would only contend for the GIL. A plan that outstays its
    batch keeps its thread, so `MOST_THREADS` of those at once do hold up the rest. In the slow lane, vehicles
    take turns.
    """

    def __init__(self) -> None:
        self._fast_lane = ThreadPoolExecutor(MOST_THREADS)
        self._slow_lane = ThreadPoolExecutor(1)
        self._one_batch_at_a_time = asyncio.Lock()
        self._known_slow: dict[str, None] = {}  # an ordered set, oldest first

    async def run(self, claims: Sequence[Claim], plan: Callable[[Claim], Result]) -> BatchResult[Result]:
        """Plan as many of the claims as `SLOW_SECONDS` allows. `plan` must not raise."""
        loop = asyncio.get_running_loop()
        batch = BatchResult[Result](finished=[], slow=[], untouched=[])
        fast: list[tuple[Claim, Future[Result]]] = []
        for claim in claims:
            if claim.id in self._known_slow:
                batch.slow.append((claim, loop.run_in_executor(self._slow_lane, plan, claim)))
            else:
                fast.append((claim, Future()))

        async with self._one_batch_at_a_time:
            planning = loop.run_in_executor(self._fast_lane, _plan_in_turn, fast, plan)
            await asyncio.wait([planning], timeout=SLOW_SECONDS)

        for claim, future in reversed(fast):  # From the back, so that the thread cannot keep ahead of this.
            if future.cancel():
                batch.untouched.append(claim)
        for claim, future in fast:
            if not future.done():
                batch.slow.append((claim, asyncio.wrap_future(future)))
            elif not future.cancelled():
                batch.finished.append((claim, future.result()))
        return batch

    def note_duration(self, claim: Claim, seconds: float) -> None:
        """Remember whether a vehicle is slow.

        `seconds` is processor time, so that a busy machine does not make every vehicle look slow.
        """
        self._known_slow.pop(claim.id, None)
        if seconds > SLOW_SECONDS:
            self._known_slow[claim.id] = None
            if len(self._known_slow) > MOST_REMEMBERED:
                oldest = next(iter(self._known_slow))
                del self._known_slow[oldest]


def _plan_in_turn(jobs: list[tuple[Claim, Future[Result]]], plan: Callable[[Claim], Result]) -> None:
    """Plan each claim whose future has not been cancelled."""
    for claim, future in jobs:
        if future.set_running_or_notify_cancel():
            future.set_result(plan(claim))
