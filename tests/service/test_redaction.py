"""No secret of the brokers file is repeated, whichever endpoint quotes it, and however it is cut."""

import json
from base64 import b64encode
from time import time
from urllib.parse import quote

import pytest
from aiohttp import web

from pitplan.connectors.http_client import ERROR_BODY_BYTES, Response
from pitplan.connectors.redaction import described, redacted
from pitplan.messages.brokers import parse_brokers
from pitplan.messages.dead_letter import DeadLetter
from pitplan.runtime.trouble import Trouble
from pitplan.store.keys import DEAD_LETTER
from tests.support.events import when
from tests.support.servers import eventually
from tests.support.site import cli
from tests.support.standins import SECRET, TOKEN, Receiver, StandIn

OLD_SECRET = "whsec_" + b64encode(b"the key that is being changed").decode()
PASSWORD = 'p"é/1 +x'
BROKERS = f"""
[sources.vendor]
url = "https://vendor.example"
format = "samsara"
token = "{TOKEN}"

[sources.maker]
url = "https://maker.example"
format = "rfms"
token_url = "https://maker.example/token?key=K3Y-0F-T0KEN-URL"
client_id = "fleet"
client_secret = "CL1ENT-S3CRET"

[sources.posted]

[sinks.broker]
url = "mqtt://ann:{quote(PASSWORD, safe="")}@broker.example"
topic = "plans"

[sinks.orders]
url = "https://orders.example/in/P4TH-T0KEN?v=1&code=QU3RY-C0DE"
secret = "{OLD_SECRET} {SECRET}"
"""


def secrets_of_each_endpoint():
    brokers = parse_brokers(BROKERS, {})
    return [endpoint.secrets for endpoint in (*brokers.sources.values(), *brokers.sinks.values())]


@pytest.mark.parametrize(
    "quoted",
    [
        TOKEN,
        "K3Y-0F-T0KEN-URL",
        "CL1ENT-S3CRET",
        b64encode(b"fleet:CL1ENT-S3CRET").decode(),
        PASSWORD,
        quote(PASSWORD, safe=""),
        json.dumps(PASSWORD)[1:-1],
        b64encode(f"ann:{PASSWORD}".encode()).decode(),
        "P4TH-T0KEN",
        "QU3RY-C0DE",
        OLD_SECRET,
        SECRET.removeprefix("whsec_"),
        SECRET[:20],
        SECRET[-20:],
    ],
)
def test_every_endpoint_hides_every_secret_of_the_file(quoted):
    for secrets in secrets_of_each_endpoint():
        assert described(Trouble("failing", f"<{quoted}> is bad"), secrets) == "failing: <…> is bad"


@pytest.mark.parametrize("kept", range(4, len(TOKEN)))
def test_a_secret_is_hidden_where_we_cut_a_body_in_the_middle_of_it(kept):
    body = b" " * (ERROR_BODY_BYTES - kept) + TOKEN.encode()
    with pytest.raises(Trouble) as raised:
        Response(503, {}, body).raise_for_status()
    assert TOKEN[:2] not in described(raised.value, [TOKEN])


@pytest.mark.parametrize("kept", range(4, len(TOKEN)))
def test_a_secret_is_hidden_where_the_other_side_has_cut_it(kept):
    assert redacted(f'{{"error": "bad {TOKEN[:kept]}..."}}', [TOKEN]) == '{"error": "bad …..."}'


def test_no_length_of_error_shows_the_start_of_a_secret():
    for padding in range(280, 310):
        assert "h" not in described(Trouble("failing", "x" * padding + TOKEN), [TOKEN])


def test_words_that_only_resemble_a_secret_stay():
    text = "the hunter has no such token in v=1"
    assert redacted(text, secrets_of_each_endpoint()[0]) == text


class ReceiverQuotingTheVendor(Receiver):
    async def answer(self, request):
        return web.Response(status=422, text=f"no luck with {TOKEN}")


class VendorQuotingTheWebhook(StandIn):
    """Its one page has a reading that is refused, with the webhook's secret in place of a time."""

    async def answer(self, request):
        vehicle = {"id": "v", "obdOdometerMeters": [{"time": SECRET, "value": 1000}]}
        data = [] if "after" in request.query else [vehicle]
        return web.json_response({"data": data, "pagination": {"endCursor": "end", "hasNextPage": False}})


def test_no_log_status_or_dead_letter_has_a_secret_that_another_endpoint_quoted(site, stand_in):
    vendor = stand_in(VendorQuotingTheWebhook)
    refusing = stand_in(ReceiverQuotingTheVendor)
    options = site.brokers(
        f'[sources.in]\nurl = "{vendor.url}"\nformat = "samsara"\ntoken = "{TOKEN}"\n',
        refusing.table("retries", "plan-update"),
        refusing.table("gives_up", "plan-update"),
    )
    # One sink has had this update refused for 77 hours, and so sets it aside.
    long_ago = time() - 77 * 3600
    update = {"vehicle_id": "v", "computed_at": when(0)}
    site.redis.xadd(site.key("plan-update"), {"__data__": json.dumps(update)}, id=f"{long_ago * 1000:.0f}-0")
    site.redis.hset(site.key("bookmarks"), "sinks.gives_up", json.dumps({"v": long_ago}))

    worker = site.start(*options, "--keep-updates", 100)
    eventually(lambda: "no luck with …" in (site.trouble("sinks.retries") or ""))
    eventually(lambda: {"in", "gives_up"} <= {letter.source or letter.sink for letter in letters_of(site)})

    said = [worker.log, site.cli("status").stdout, cli("try", "retries", *options, ok=False).stderr]
    for letter in letters_of(site):
        said += [letter.model_dump_json(), repr(letter.original())]
    for text in said:
        assert "hunter2" not in text
        assert SECRET.removeprefix("whsec_")[:8] not in text

    page = next(letter.received().body for letter in letters_of(site) if letter.source)
    assert json.loads(page)["data"][0]["obdOdometerMeters"] == [{"time": "*" * len(SECRET), "value": 1000}]


def letters_of(site):
    return [DeadLetter.model_validate_json(fields[b"__data__"]) for fields in site.entries(DEAD_LETTER)]
