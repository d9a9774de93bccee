"""Keep a table of work orders in step with pitplan's visits, and report each one that is completed.

    python work_orders.py FILE listen PORT
    python work_orders.py FILE complete VISIT TIME KM

SQLite stands in for your maintenance system. Set HOOK_SECRET, and PITPLAN to the worker's address.
"""

import json
import os
import sqlite3
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import Request, urlopen

from standardwebhooks import Webhook, WebhookVerificationError

orders = sqlite3.connect(sys.argv[1], isolation_level=None)
orders.execute("create table if not exists orders (id primary key, vehicle, revision, state, start, tasks)")

# An update may come twice, so only a higher revision counts.
KEEP = """
insert into orders values (:visit_id, :vehicle_id, :revision, :status, :start, :tasks)
on conflict do update set revision = :revision, state = :status, start = :start, tasks = :tasks
where :revision > revision
"""


class Hook(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        try:
            message = Webhook(os.environ["HOOK_SECRET"]).verify(body, dict(self.headers))
        except WebhookVerificationError:
            self.send_error(401)
            return
        if message["type"] == "visit-update":
            orders.execute(KEEP, message["data"] | {"tasks": json.dumps(message["data"]["components"])})
        self.send_response(204)  # only once it is stored
        self.end_headers()


def complete(visit: str, at: str, km: str) -> None:
    vehicle, tasks = orders.execute("select vehicle, tasks from orders where id = ?", [visit]).fetchone()
    # With a record_id, sending it again corrects it, and never counts it twice.
    record = {"vehicle_id": vehicle, "at": at, "record_id": visit, "visit_id": visit}
    record |= {"components": json.loads(tasks), "odometer_km": float(km)}
    url, headers = (
        f"{os.environ['PITPLAN']}/events?topic=maintenance-done",
        {"Content-Type": "application/json"},
    )
    urlopen(Request(url, json.dumps(record).encode(), headers)).close()


if sys.argv[2] == "listen":
    HTTPServer(("127.0.0.1", int(sys.argv[3])), Hook).serve_forever()
else:
    complete(*sys.argv[3:])
