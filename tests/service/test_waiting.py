import asyncio
from contextlib import suppress

from pitplan.connectors.waiting import cancel_and_wait


def test_a_task_that_swallows_its_first_cancellation_still_ends():
    async def stubborn():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(3600)
        await asyncio.sleep(3600)

    async def stop_it():
        task = asyncio.create_task(stubborn())
        await asyncio.sleep(0)
        stopping = asyncio.create_task(cancel_and_wait(task))
        await asyncio.wait([stopping], timeout=30)
        return task.done()

    assert asyncio.run(stop_it())
