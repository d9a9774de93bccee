"""Servers on loopback: what the stand-ins in `vendors` share, and a webhook's receiver.

They share no code with the product. `faults` meet the next requests, and `chance` is that of a random one.
"""

import asyncio
import json
import random
import threading
from base64 import b64encode
from collections import deque
from email.utils import formatdate
from time import monotonic, time

from aiohttp import web
from standardwebhooks import Webhook

TOKEN = "hunter2-token"
SECRET = "whsec_" + b64encode(b"a secret of thirty-two bytes, so").decode()


class StandIn:
    skipped = 0  # seconds by which a test has put its clock forward

    def __init__(self, seed=0):
        self.faults, self.chance, self.random = deque(), 0, random.Random(seed)
        self.asked, self.too_soon, self._not_before, self.elsewhere = [], 0, 0, ""
        self._loop = asyncio.new_event_loop()
        self._runner = web.ServerRunner(web.Server(self._handle, loop=self._loop), shutdown_timeout=0.1)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, "127.0.0.1", 0).start())
        self.host = f"127.0.0.1:{self._runner.addresses[0][1]}"
        self.url = f"http://{self.host}"
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def kill(self):
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result(10)
        self._loop.call_soon_threadsafe(self._loop.stop)

    def clock(self):
        return monotonic() + self.skipped

    async def _handle(self, request):
        self.asked.append(request.path_qs)
        self.too_soon += self.clock() < self._not_before
        at_random = self.random.random() < self.chance and self.random.choice(
            ["fail", "drop", "stall", "limit"]
        )
        match self.faults.popleft() if self.faults else at_random:
            case "fail":
                return web.Response(status=503, text=f"no luck with {TOKEN}")
            case "drop":
                request.transport.abort()
            case "stall":
                await asyncio.sleep(5)
            case "limit":
                self._not_before = self.clock() + 0.7
                return self.limited(0.7)
            case "html":
                return web.Response(text="<html>Sign in to the guest network</html>")
            case "redirect":
                return web.Response(status=307, headers={"Location": self.elsewhere})
            case "endless":
                await (answer := web.StreamResponse()).prepare(request)
                while True:
                    await answer.write(b" " * 2**20)
            case _:
                response = await self.answer(request)
                response.headers["Date"] = formatdate(time() + self.skipped, usegmt=True)
                return response
        return web.Response(status=500)

    def limited(self, seconds):
        return web.json_response({"message": "slow down"}, status=429, headers={"Retry-After": str(seconds)})


class Receiver(StandIn):
    """`taken` has the id and the body of each webhook that has verified. `refuses` judges an update."""

    def __init__(self, seed=0):
        super().__init__(seed)
        self.taken, self.seconds, self.refuses, self.secret = [], 0, lambda update: False, SECRET

    def table(self, name, stream, secret=SECRET):
        return (
            f'[sinks.{name}]\nurl = "{self.url}/hook"\nstream = "{stream}"\nsecret = '
            f'"{secret}"\ntimeout_seconds = 2\n'
        )

    def updates(self, stream):
        return [body["data"] for _, body in self.taken[:] if body["type"] == stream]

    async def answer(self, request):
        text = await request.read()
        try:
            Webhook(self.secret).verify(text, dict(request.headers))
        except Exception:
            return web.Response(status=401, text="bad signature")
        await asyncio.sleep(self.seconds)
        if self.refuses((body := json.loads(text))["data"]):
            return web.Response(status=422, text="no such asset")
        self.taken.append((request.headers["webhook-id"], body))
        return web.Response(status=204)
