"""Split an amount of money into its number and its currency."""

# ruff: noqa: RUF001 (other scripts are meant)

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from pitplan.files.numbers import Exact
from pitplan.files.text import with_plain_figures

# What a sign or a word can stand for, so that `€` beside `EUR` is one currency. Other signs are read too.
_CODES_BY_SPELLINGS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU BRL",
    "us$ $us u$s": "USD",
    "c$ ca$ $ca": "CAD",
    "a$ au$": "AUD",
    "nz$": "NZD",
    "r$": "BRL",
    "€ euro euros": "EUR",
    "£": "GBP EGP",
    "¥ ￥": "JPY CNY",
    "円": "JPY",
    "元 rmb": "CNY TWD",
    "₩ ￦ 원": "KRW",
    "₹": "INR",
    "rs ₨": "INR PKR LKR NPR",
    '₪ nis ש״ח ש"ח': "ILS",
    "₺ tl": "TRY",
    "₽ руб р": "RUB BYN",
    "₴ грн": "UAH",
    "₫ đ": "VND",
    "฿ บาท": "THB",
    "₱": "PHP",
    "₦": "NGN",
    "kr": "SEK NOK DKK ISK",
    "fr sfr": "CHF",
    "zł zl": "PLN",
    "kč": "CZK",
    "ft": "HUF",
    "lei": "RON",
    "лв": "BGN",
    "r": "ZAR",
    "rp": "IDR",
    "rm": "MYR",
    "ksh": "KES",
    "s/": "PEN",
    "د.إ": "AED",
    "ر.س": "SAR",
}
_PARTS = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<![^\W\d])[.,])?\d(?:.*\d)?\.?)(?P<after>\D*)")
_NO_CENTS = re.compile(r"(?<=\d)(?:(?P<mark>[.,])|[:/])[-–—]{1,2}(?!\d)")  # as in `12,-`
_CODE = re.compile(r"[A-Z]{3}")
_COUNTRY = re.compile(r"(?![KM]$)[A-Z]{0,3}")  # as in `HK$`. `K$` and `M€` multiply the amount.


class Money(NamedTuple):
    """Holds an amount's parts, as they are written."""

    number: str  # with a minus if it is a credit
    currency: str  # empty if none is given


def split_money(text: str) -> Money:
    """Split `R$ 1.200,50` or `(12,- €)`. Text that is no amount is given back whole, as the number."""
    if isinstance(text, Exact):
        return Money(text, "")
    spelt = _NO_CENTS.sub(_zero_cents, with_plain_figures(text))
    parts = _PARTS.fullmatch(spelt)
    if not parts:
        return Money(text, "")

    before = parts["before"]
    after = parts["after"]
    is_bracketed = "(" in before and ")" in after
    is_credit = is_bracketed or "-" in before or "-" in after
    padding = " \u00a0\u202f\u2009\udca0+-"
    if is_bracketed:
        padding += "()"
    marks = [mark for mark in (before.strip(padding), after.strip(padding)) if mark]
    if not all(map(currency_codes, marks)):
        return Money(text, "")

    currency = min(marks, key=lambda mark: len(currency_codes(mark)), default="")  # `CAD`, in `$12 CAD`
    sign = "-" if is_credit else ""
    return Money(sign + parts["number"], currency)


@lru_cache(256)
def currency_codes(mark: str) -> frozenset[str]:
    """Return the currencies that a sign, a word or a code can stand for. There are none for other text."""
    word = mark.removesuffix(".")
    for spellings, codes in _CODES_BY_SPELLINGS.items():
        if word.lower() in spellings.split():
            return frozenset(codes.split())
        if word.upper() in codes.split():
            return frozenset([word.upper()])
    signs = [letter for letter in word if unicodedata.category(letter) == "Sc" and letter != "¢"]
    if len(signs) == 1:
        letters = word.replace(signs[0], "").strip()
        if _CODE.fullmatch(letters):
            return frozenset([letters])
        if _COUNTRY.fullmatch(letters):
            return frozenset([word])
    if _CODE.fullmatch(word):
        return frozenset([word])
    return frozenset()


def main_currency(amounts: Iterable[str], preferred: str) -> str:
    """Return the currency to which a column is held: the `preferred` if it is there, or the commonest."""
    counts = Counter(split_money(text).currency for text in amounts)
    del counts[""]
    marks = [mark for mark, _ in counts.most_common()]
    if not marks:
        return ""
    chosen = next((mark for mark in marks if can_be_same(mark, preferred)), marks[0])
    # Of `$` and `USD` take the second, so that `CAD` is told from it.
    alike = [mark for mark in marks if can_be_same(mark, chosen)]
    return min(alike, key=lambda mark: len(currency_codes(mark)))


def can_be_same(mark: str, other: str) -> bool:
    """Tell whether two signs or codes can stand for one currency."""
    return not currency_codes(mark).isdisjoint(currency_codes(other))


def _zero_cents(dash: re.Match[str]) -> str:
    """Keep the decimal mark that a dash follows, as it tells `1.200,-` from 1.2."""
    return f"{dash['mark']}00" if dash["mark"] else ""
