import asyncio
import sys

import pytest

from pitplan.runtime.context import Context, Settings
from pitplan.service.token_warning import warn_of_logins_without_token
from tests.support.board import DEPOT, Hands, bus
from tests.support.servers import eventually

PASSWORD = "long enough"


@pytest.fixture
def guarded(site):
    site.catalogue.write_text(DEPOT)
    site.worker = site.start("--http", "0.0.0.0:0")
    site.settle(*bus("v"))
    site.cli("user", "fay", "--role", "foreman", input=f"{PASSWORD}\n")
    return site


def test_a_page_asks_for_a_login_and_then_goes_on_to_where_it_was(guarded):
    hands = Hands(guarded.worker).go("/vehicle?id=v")
    assert hands.text("h1") == "Sign in"
    assert hands.press("main button", name="Fay", password=PASSWORD).text("h1").startswith("v ")
    cookie = hands.answer.history[0].headers["set-cookie"].lower()
    assert ("httponly" in cookie, "samesite=lax" in cookie) == (True, True)


def test_a_form_outlasts_its_session_and_still_notices_what_changed_meanwhile(guarded):
    hands = Hands(guarded.worker).sign_in("fay", PASSWORD).go("/act?do=edit&of_vehicle=v")
    Hands(guarded.worker).sign_in("fay", PASSWORD).go("/act?do=edit&of_vehicle=v").press(
        "[data-do=save]", name="Theirs"
    )
    hands.client.cookies.clear()
    hands.press("[data-do=save]", name="Mine & <b>é</b>")
    assert (hands.answer.status_code, hands.text("h1")) == (401, "Sign in")
    hands.press("main button", name="fay", password="wrong").press("main button", password=PASSWORD)
    assert hands.page.select_one("[name=name]")["value"] == "Mine & <b>é</b>"
    assert "Theirs" in hands.press("[data-do=save]").text("#clash")
    assert "Mine & <b>é</b>" in hands.press("[data-do=save]").text("h1")


def test_signing_in_leads_only_to_these_pages(guarded):
    for back in ("//elsewhere.example", "https://elsewhere.example", "/\\elsewhere.example"):
        answer = guarded.worker.post("/login", data={"name": "fay", "password": PASSWORD, "back": back})
        assert answer.headers["location"] == "workshop?id=depot"


def test_neither_a_password_nor_a_session_is_stored_as_it_is(guarded):
    cookie = Hands(guarded.worker).sign_in("fay", PASSWORD).client.cookies["pitplan"]
    stored = repr(
        [guarded.redis.hgetall(guarded.key("users")), guarded.redis.zrange(guarded.key("sessions"), 0, -1)]
    )
    assert ("$argon2id$" in stored, PASSWORD in stored + guarded.worker.log, cookie[8:] in stored) == (
        True,
        False,
        False,
    )


def test_a_session_ends(guarded):
    guarded.cli("user", "other", "--role", "viewer", "--no-password")
    key, hands = guarded.key("sessions"), Hands(guarded.worker)
    ends = {
        "sign out": lambda: hands.press("header button"),
        "time": lambda: guarded.redis.zincrby(key, -14 * 3_600_000, guarded.redis.zrange(key, 0, 0)[0]),
        "password": lambda: guarded.cli("user", "fay", "--password", input=f"{PASSWORD}\n"),
        "role and back": lambda: [guarded.cli("user", "fay", "--role", r) for r in ("viewer", "foreman")],
        "removal": lambda: guarded.cli("user", "fay", "--remove"),
    }
    for how, end in ends.items():
        copy = Hands(guarded.worker, cookies=dict(hands.sign_in("fay", PASSWORD).client.cookies))
        assert copy.today().text("h1").startswith("Today")
        end()
        assert copy.today().text("h1") == "Sign in", how


def test_a_backup_brings_back_no_user_who_was_removed_and_no_link_that_was_revoked(guarded):
    guarded.cli("share", "depot")
    backup = guarded.cli("export").stdout
    guarded.cli("user", "fay", "--remove")
    guarded.redis.delete(guarded.key("shares"))
    guarded.cli("import", "--replace", input=backup)
    assert guarded.redis.exists(guarded.key("users"), guarded.key("shares")) == 0


def test_sessions_forms_and_the_limit_on_guesses_hold_across_workers(guarded):
    workers = [guarded.worker, guarded.start()]
    hands = Hands(workers[0]).sign_in("fay", PASSWORD)
    _, data = hands.form("#bays [data-do=start]")
    assert "Saved" in hands.client.post(f"{workers[1].address}/act", data=data).text
    codes = [Hands(workers[n % 2]).sign_in("fay", "wrong").answer.status_code for n in range(6)]
    assert [*codes, Hands(workers[0]).sign_in("fay", PASSWORD).answer.status_code] == [401] * 5 + [429] * 2
    guarded.cli("user", "fay")
    assert Hands(workers[0]).sign_in("fay", PASSWORD).answer.status_code == 200


@pytest.mark.parametrize(("proxy", "is_believed"), [("127.0.0.0/8", True), ("192.0.2.1", False)])
def test_only_a_trusted_proxy_may_name_the_user(guarded, proxy, is_believed):
    worker = guarded.start("--proxy-header", "X-User", "--proxy", proxy)
    for name, shown in (("fay", "fay, foreman"), ("anyone", "anyone, viewer")):
        hands = Hands(worker, headers={"X-User": name, "X-Forwarded-For": "192.0.2.1"}).today()
        assert (shown in hands.text("header")) == is_believed


def test_a_browsers_saved_token_only_reads(site):
    site.catalogue.write_text(DEPOT)
    worker = site.start("--token", "s3cret")
    site.settle(*bus("v"))
    hands = Hands(worker, auth=("any", "s3cret")).today()
    assert (hands.answer.status_code, hands.page.select("[data-do]")) == (200, [])
    assert hands.client.post("/act", data={"do": "retire", "of_vehicle": "v"}).status_code == 401


def test_a_short_password_and_a_new_user_with_no_role_are_refused(guarded):
    assert "at least 8" in guarded.cli("user", "x", "--role", "viewer", input="short\n", ok=False).stderr
    assert "--role" in guarded.cli("user", "x", ok=False).stderr
    assert "fay" in guarded.cli("user").stdout


def test_users_with_no_token_are_warned_of_when_the_first_is_added_and_at_each_start(site):
    running = site.start()
    assert "has no token" not in running.log
    assert "WARNING: People sign in" in site.cli("user", "fay", "--role", "viewer", "--no-password").stderr
    eventually(lambda: "has no token" in running.log)
    later = site.start()
    eventually(lambda: "has no token" in later.log)

    site.start("--token", "s3cret")
    assert "WARNING" not in site.cli("user", "vic", "--role", "viewer", "--no-password").stderr


def test_the_warning_of_no_token_reaches_a_terminal_while_the_log_goes_to_a_file(site, monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    settings = Settings(site.url, site.namespace, proxy_header="X-User")

    async def run_briefly():
        context = Context(settings, config=None)
        asyncio.get_running_loop().call_soon(context.health.stopping.set)
        await warn_of_logins_without_token(context)

    asyncio.run(run_briefly())
    assert "WARNING: People sign in" in capsys.readouterr().out
