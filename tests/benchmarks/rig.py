"""What the worker's benchmarks share: a server of their own, and a fleet of twelve-component trucks."""

import json
import tempfile
from contextlib import contextmanager

from tests.support.events import reading
from tests.support.servers import Server
from tests.support.site import Site
from tests.support.trucks import trucks_catalogue


@contextmanager
def bench_site():
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        site = Site(folder, server.url, server.client, forked=False)
        site.catalogue.write_text(trucks_catalogue())
        try:
            yield site
        finally:
            site.close()
            server.kill()


def truck_reading(number, day, since):
    """Each truck has its own age and its own use."""
    days = (0.7 + number % 97 / 160) * (day - since + number % 1009)
    return reading(
        day, round(450 * days, 1), vehicle_id=f"truck-{number:06}", engine_hours=round(8 * days, 2)
    )


def load(site, events, stream):
    pipe = site.redis.pipeline(transaction=False)
    for number, event in enumerate(events, 1):
        pipe.xadd(stream, {"__data__": json.dumps(event)})
        if number % 5000 == 0:
            pipe.execute()
    pipe.execute()
