"""What stock FastStream does that `service/subscribers.py` has to work around.

A failure here is good news: FastStream has changed, and the workaround that the test names can go.
"""

import asyncio
import logging
from contextlib import asynccontextmanager

import pytest
from faststream import BaseMiddleware
from faststream.redis import RedisBroker, StreamSub
from redis.exceptions import ConnectionError, OutOfMemoryError

from tests.support.servers import eventually

STREAM = "readings"
GROUP = "workers"


class StockApp:
    """A batch subscriber with no workarounds, and all that FastStream tells it."""

    def __init__(self, url, block_ms=20):
        self.batches = []
        self.middleware_calls = []
        self.logged_errors = []
        self.broker = RedisBroker(url, logger=self, middlewares=[self._middleware])
        stream = StreamSub(STREAM, group=GROUP, consumer="one", batch=True, polling_interval=block_ms)
        self.subscriber = self.broker.subscriber(stream=stream)

        @self.subscriber
        async def handle(batch):
            self.batches.append(batch)

    def log(self, level, message, exc_info=None, extra=None):
        if level >= logging.ERROR:
            self.logged_errors.append(exc_info)

    def _middleware(self, message, *, context):
        self.middleware_calls.append(message)
        return BaseMiddleware(message, context=context)

    @asynccontextmanager
    async def running(self):
        try:
            await self.broker.start()
            yield self
        finally:
            await self.broker.stop()


@pytest.fixture
def server(new_server):
    return new_server()


async def until(check):
    await asyncio.to_thread(eventually, check)


def reads(server):
    """Return how many XREADGROUP commands the server has run."""
    return server.client.info("commandstats").get("cmdstat_xreadgroup", {}).get("calls", 0)


def test_a_subscriber_cannot_start_without_the_right_to_ping(new_server):
    """See `_skip_start_up_commands`."""
    server = new_server("user reader on >secret ~* +@all -ping")

    async def scenario():
        with pytest.raises(TimeoutError):
            async with StockApp(server.url.replace("//", "//reader:secret@")).running():
                pass

    asyncio.run(scenario())


def test_a_subscriber_cannot_join_its_group_in_a_full_redis(server):
    """See `_skip_start_up_commands`."""
    server.client.xgroup_create(STREAM, GROUP, mkstream=True)
    server.client.config_set("maxmemory", 1)

    async def scenario():
        with pytest.raises(OutOfMemoryError):
            async with StockApp(server.url).running():
                pass

    asyncio.run(scenario())


def test_a_new_group_skips_what_was_sent_before_it(server):
    """See `_skip_start_up_commands`."""
    server.client.xadd(STREAM, {"__data__": "1"})

    async def scenario():
        async with StockApp(server.url).running() as app:
            server.client.xadd(STREAM, {"__data__": "2"})
            await until(lambda: app.batches)
            assert app.batches == [[2]]

    asyncio.run(scenario())


def test_a_subscriber_stops_for_good_when_its_group_is_deleted(server):
    """See `_Consumer.run`."""

    async def scenario():
        async with StockApp(server.url).running() as app:
            server.client.xgroup_destroy(STREAM, GROUP)
            await until(lambda: not app.subscriber.running)

    asyncio.run(scenario())


def test_a_read_that_redis_refuses_is_repeated_without_a_pause(server):
    """See `_Subscription.run`."""

    async def scenario():
        async with StockApp(server.url).running():
            server.client.set(STREAM, "of the wrong type")
            refusals = 2000  # too many to come in time with any pause worth having
            await until(lambda: reads(server) > refusals)

    asyncio.run(scenario())


def test_only_the_log_hears_of_a_lost_connection(server):
    """See `_divert_read_errors`."""

    async def scenario():
        async with StockApp(server.url).running() as app:
            await until(lambda: reads(server))
            server.kill()
            await until(lambda: any(isinstance(error, ConnectionError) for error in app.logged_errors))
            assert not app.middleware_calls

    asyncio.run(scenario())


def test_no_middleware_sees_a_read_that_finds_nothing(server):
    """See `_observe_reads`."""

    async def scenario():
        async with StockApp(server.url).running() as app:
            await until(lambda: reads(server) > 3)
            assert not app.middleware_calls

    asyncio.run(scenario())


def test_one_malformed_entry_fails_its_whole_batch(server):
    """See `_keep_raw`."""
    server.client.xgroup_create(STREAM, GROUP, mkstream=True)
    server.client.xadd(STREAM, {"__data__": "1"})
    server.client.xadd(STREAM, {"__data__": b"\xff\xfe\xfd"})

    async def scenario():
        async with StockApp(server.url).running() as app:
            await until(lambda: app.logged_errors or app.batches)
            assert not app.batches

    asyncio.run(scenario())


def test_stopping_abandons_the_entries_of_a_read_in_flight(server):
    """See `_Subscription._end_if_stopping`."""

    async def scenario():
        async with StockApp(server.url, block_ms=60_000).running() as app:
            await until(lambda: server.client.info("clients")["blocked_clients"])
            # This call blocks the event loop, so Redis's answer to the read is still on its way.
            server.client.xadd(STREAM, {"__data__": "1"})
            await app.subscriber.stop()
            assert not app.batches
            assert server.client.xpending(STREAM, GROUP)["pending"] == 1

    asyncio.run(scenario())
