"""A figure is shown as it was recorded, and never rounds to a kinder one."""

import pytest

from pitplan.reports.sheets import Amount, Figure, Link, as_share, percent, plain, shown


@pytest.mark.parametrize(
    ("cell", "text", "value"),
    [
        (Amount(199.95, "EUR"), "€199.95", 199.95),
        (Amount(1250.5, "£", is_money=True), "£1,250.50", 1250.5),
        (Figure(Amount(12.5, "SEK", is_money=True), {}), "12.50 SEK", 12.5),
        (Amount(0.04, "kg"), "0.04 kg", 0.04),
        (Amount(2.5, "h"), "2.5 h", 2.5),
        (Amount(1250.49, None), "1,250.49", 1250.49),
        (Amount(4018.2, None, is_money=True), "4,018.20", 4018.2),
        (Link("Bus 101", "vehicle?id=a"), "Bus 101", "Bus 101"),
        (0.04, "0.04", 0.04),
    ],
)
def test_a_person_gets_the_unit_and_a_spreadsheet_the_bare_value(cell, text, value):
    assert (shown(cell), plain(cell)) == (text, value)


@pytest.mark.parametrize(
    ("part", "whole", "number", "text"),
    [
        (269, 270, 99.6, "99.6%"),
        (99_999, 100_000, 99.9, "99.9%"),
        (1, 100_000, 0.1, "0.1%"),
        (100_001, 100_000, 100.1, "100.1%"),
        (0.1 + 0.2, 0.3, 100, "100%"),
        (0, 3, 0, "0%"),
        (1, 3, 33.3, "33%"),
        (0, 0, None, "–"),
    ],
)
def test_a_share_is_all_or_none_only_if_it_is_so(part, whole, number, text):
    assert (percent(part, whole), as_share(part, whole)) == (number, text)
