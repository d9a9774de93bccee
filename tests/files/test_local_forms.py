"""Times, dates, money and numbers are read as each country writes them, and so are rows in one cell."""

# ruff: noqa: RUF001 (other scripts are meant)

import csv
import io
import json

import pytest
from openpyxl import Workbook

from tests.support.site import cli

WORK = ("--topic", "maintenance-done")
REGISTER = [
    ["Vehicle", "Registration", "Status"],
    ["van-1", "AB12 CDE", "Active"],
    ["van-2", "AB12 CDF", "Sold"],
]


def as_csv(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **options).writerows(rows)
    return text.getvalue()


def send(source, *options, ok=True):
    is_path = not isinstance(source, str | bytes)
    name, given = (source, None) if is_path else ("-", source)
    result = cli("send", name, "--timezone", "UTC", "--dry-run", *options, input=given, ok=ok)
    return [*map(json.loads, result.stdout.splitlines())], result.stderr


def times(*texts, ok=True):
    rows = [["Vehicle", "Date", "km"], *(["van-1", text, 20400] for text in texts)]
    events, said = send(as_csv(rows), "--topic", "telemetry", ok=ok)
    return [event["at"][:19] for event in events], said


def costs(*texts, ok=True):
    rows = [["Vehicle", "Date", "Task", "Cost"], *(["van-1", "2026-09-14", "oil", text] for text in texts)]
    events, said = send(as_csv(rows), *WORK, ok=ok)
    return [event.get("cost") for event in events], said


def fuel(ok=True, **columns):
    rows = zip(
        ["car", "car"], ["2026-09-14", "2026-09-25"], ["31,204", "31,530"], *columns.values(), strict=True
    )
    events, said = send(
        as_csv([["Vehicle", "Date", "Miles", *columns], *rows]), "--topic", "telemetry", ok=ok
    )
    return [event.get("odometer_mi") or event["odometer_km"] / 1.609344 for event in events], said


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (
            "16:05:10",
            "14/9/2026, 4:05:10 p.\xa0m.|9/14/2026 4:05:10\u202fPM"
            "|2026. 9. 14. 오후 4:05:10|2026/9/14 下午4:05:10"
            "|14.9.2026 klo 16.05.10|2026年9月14日 16時05分10秒"
            "|١٤\u200f/٩\u200f/٢٠٢٦، ٤:٠٥:١٠ م|16:05:10 14/09/2026",
        ),
        (
            "16:05:00",
            "14/09/2026 16h05|lundi 14 septembre 2026 à 16 h 05"
            "|Mo., 14.09.2026, 16.05 Uhr|14.09.2026 kl. 16.05"
            "|2026-09-14 PM 4:05|14 Sep 2026 4.05p.m.|2026年9月14日(月) 午後4時5分|14 sept. 2026 16.05"
            "|14 de septiembre de 2026 a las 16:05 h|14/9/2026 4:05 μ.μ.|2026-09-14T18:05+02:00",
        ),
        ("00:05:00", "14/9/2026 12:05 a. m.|14.09.2026 00.05|12:05 AM Sep 14, 2026"),
        ("16:00:00", "14.09.2026 16 Uhr|14/09/2026 16h|14 Sep 2026 at 4pm"),
        (
            "00:00:00",
            "2026. 09. 14.|2026年9月14日|14-sept-26"
            "|14 сентября 2026 г.|2026. szept. 14.|१४/०९/२०२६|14 EYLÜL 2026"
            "|２０２６／０９／１４|2026년 9월 14일|14. 09.26|14 września 2026 r.|Monday, September 14, 2026",
        ),
    ],
)
def test_a_moment_is_the_same_in_each_spelling(expected, spellings):
    texts = spellings.split("|")
    assert times(*texts)[0] == [f"2026-09-14T{expected}"] * len(texts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3/4/2026, 4:05 p. m.", "--date-order dmy"),
        ("٣/٤/٢٠٢٦", "--date-order mdy"),
        ("14 listopada 2026", "month 10 in Croatian"),
        ("14 jui 2026", "is not a date"),
        ("۱۴۰۵/۰۶/۲۳", "Gregorian"),
        ("14/09/2026 25h05", "no such time"),
        ("14/09/2026 0.35", "is not a date"),
    ],
)
def test_a_date_in_doubt_is_not_guessed(text, cause):
    assert cause in times(text, ok=False)[1]


def test_the_other_months_show_the_language():
    assert times("14 listopada 2026", "2 maja 2026")[0][0] == "2026-11-14T00:00:00"
    assert times("14. listopada 2026.", "2. rujna 2026.")[0][0] == "2026-10-14T00:00:00"


@pytest.mark.parametrize(
    ("amount", "spellings"),
    [
        (640, "₪ 640.00|\u200f640.00\xa0\u200f₪|640 ILS"),
        (1200.5, "R$ 1.200,50|BRL1200,5"),
        (1200, "1 200 zł|1200,00 PLN"),
        (1200, "kr 1.200,-|1200:-|kr. 1200|1200 kr."),
        (1200, "Fr. 1'200.–|Fr.1200|chf 1200"),
        (123456, "₹1,23,456.00|Rs. 1,23,456/-"),
        (640.5, "٦٤٠٫٥٠ د.إ"),
        (640, "₸640"),
        (0.5, "$.50|US$ 0.50|$0.50 USD"),
    ],
)
def test_a_cost_may_have_any_currency(amount, spellings):
    texts = spellings.split("|")
    assert costs(*texts)[0] == [amount] * len(texts)


def test_each_cost_that_is_left_out_has_its_row_named():
    amounts, said = costs("(€12.00)", "12.00-", "5 k€", "€40", "warranty", "50¢")
    assert amounts == [None, None, None, 40, None, None]
    assert "row(s) 2-4, 6-7. The first: '(€12.00)' is a credit" in said


@pytest.mark.parametrize("texts", [("€10", "20 EUR", "£30"), ("$10", "USD 20", "CAD 30")])
def test_a_cost_in_another_currency_stops_the_file(texts):
    _, said = costs(*texts, ok=False)
    assert f"row 4: cost: {texts[2]!r} is in" in said
    assert "1 bad record" in said


def test_a_cost_that_an_option_would_settle_is_not_left_out():
    assert "--decimal point" in costs("$1,200", ok=False)[1]
    sheet = "Vehicle,Date,Task,Cost\nvan-1,2026-09-14,oil,£40\n".encode("cp1252")
    assert "--encoding cp1252" in send(sheet, *WORK, ok=False)[1]
    assert send(sheet, *WORK, "--encoding", "cp1252")[0][0]["cost"] == 40


@pytest.mark.parametrize(
    "columns",
    [
        {"Litres": ["30.25", "28.60"]},
        {"Betrag": ["$8.10", "$9.20"]},
        {"Tankad": ["41.7", "-"], "Lat": ["5,1", "5,2"]},
    ],
)
def test_a_column_that_is_not_used_shows_the_decimal_mark(columns):
    assert fuel(**columns)[0] == pytest.approx([31204, 31530])


@pytest.mark.parametrize(
    "columns",
    [
        {"Klokken": ["16.05", "8.30"]},
        {"Dag": ["14.09", "25.09"]},
        {"Appli": ["2.1", "2.75"]},
        {"Breite": ["52.52001", "52.5"]},
        {"Invoice no": ["4711.01", "4711.02"]},
        {"Litres": ["30.25", "28.60"], "Price": ["1,79", "1,82"]},
    ],
)
def test_lookalikes_and_columns_that_disagree_settle_no_decimal_mark(columns):
    assert "'31,204' could be 31204 or 31.204" in fuel(ok=False, **columns)[1]


def vehicles(source):
    events, _ = send(source, "--topic", "vehicle")
    return [(event["vehicle_id"], event["aliases"], bool(event.get("retired"))) for event in events]


VEHICLES = [("van-1", ["AB12 CDE"], False), ("van-2", ["AB12 CDF"], True)]


def test_rows_that_are_each_one_cell_are_read():
    sheet = '"Vehicle,""Registration"",""Status"""\n"van-1,""AB12 CDE"",""Active"""\n'
    assert vehicles(sheet + '"van-2,""AB12 CDF"",""Sold"""\n') == VEHICLES


@pytest.mark.parametrize("inner", ",;\t|")
@pytest.mark.parametrize("outer", ",;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
def test_wrapped_rows_may_have_any_delimiter_and_empty_cells(inner, outer, quoting):
    lines = as_csv(REGISTER, inner, quoting=quoting).splitlines()
    assert vehicles(as_csv([[line, "", ""] for line in lines], outer)) == VEHICLES


@pytest.mark.parametrize("wrapped", [{0}, {1}, {1, 2}, {0, 1, 2}])
def test_any_of_the_rows_may_be_wrapped_in_text_or_in_a_workbook(wrapped, tmp_path):
    rows = [[",".join(row)] if number in wrapped else row for number, row in enumerate(REGISTER)]
    book = Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "register.xlsx")
    assert vehicles(as_csv(rows)) == vehicles(tmp_path / "register.xlsx") == VEHICLES


def test_a_row_that_was_cut_at_its_decimal_comma_is_joined_again():
    events, _ = send("Vehicle;Date;km,\nvan-1;2026-09-14;120,5\nvan-1;2026-09-15;130,\n")
    assert [event["odometer_km"] for event in events] == [120.5, 130]
