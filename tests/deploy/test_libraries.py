"""What older versions of libraries got wrong. `make test-lowest` runs these with the oldest allowed."""

from datetime import UTC, date, datetime

from pitplan.catalogue.opening import holidays_of
from pitplan.connectors.webhooks import Webhook
from pitplan.messages.brokers import Sink
from pitplan.web.calendar_files import _empty_calendar


def test_an_ordinary_sunday_is_no_holiday_in_sweden():
    assert date(2027, 1, 17) not in holidays_of("SE")
    assert date(2027, 1, 6) in holidays_of("SE")


def test_a_calendars_refresh_interval_is_a_duration():
    assert b"REFRESH-INTERVAL;VALUE=DURATION:PT15M" in _empty_calendar("depot").to_ical()


def test_a_webhooks_secret_needs_no_padding():
    def signature(secret):
        [signer] = Webhook(Sink(url="http://127.0.0.1/hook", secret=secret), "test")._signers
        return signer.sign("msg_1", datetime(2027, 1, 1, tzinfo=UTC), "{}")

    assert signature("whsec_" + "Q" * 43) == signature("whsec_" + "Q" * 43 + "=")
