"""Find the columns that hold the work and its cost, where no header that is known says so."""

import re

from pitplan.files.column_values import MOST, holds_dates, share, unaccented
from pitplan.files.dialect import Dialect
from pitplan.files.meter_columns import METER_LIKE
from pitplan.files.money import split_money
from pitplan.files.table import Table

# The commonest jobs of any fleet, which most European languages spell with a few stems.
_WORK = re.compile(
    r"(^|_)(oil|ol|oel|olej\w*|oleo|olio|olie|aceite|huile|vidange|mot|pmi|itv|tuv|tyres?|tires?)(_|$)"
    r"|olwechsel|filt(er|r)|brake|brems|fren[oi]|frein|freio|hamul|travo|klock|reifen|pneu|neumat|llanta|opon"
    r"|inspe[ckc]|revis|wartung|przeglad|entretien|manten|manuten|batter|bateri|coolant|belt|correa|courroie"
)
_OF_WORK = re.compile(
    r"work(?!shop|er)|job|task|serv|desc|title|what|activ|item|operati"
    r"|trabaj|trabalh|tarea|arbeit|leistung|trava[iu]|intervention|prestation|czynno|prac[ae]|opis|uslug"
)
_OF_SOMETHING_ELSE = re.compile(
    r"status|stat[eu]|estado|driver|mechanic|garage|supplier|vendor|provider|station|estacion|(^|_)by$"
)
_OF_A_COST = re.compile(
    r"cost|kost|koszt|cout|custo|price|preis|prix|prec[io]|cena|amount|importe|montant|betrag|kwota|valor|total"
)
_NOT_THE_WHOLE_COST = re.compile(r"unit|(^|_)(per|vat|tax|iva|tva|mwst|parts?|labou?r|cent\w*|code)(_|$)")
_NUMBER = r"-?\d[\d\s.,']*"
_SOME = 0.3  # A fleet has many jobs of its own, so a column of work need not have more that are known.


def columns_naming_work(table: Table, free: list[int], dialect: Dialect) -> list[int]:
    """Return the free columns whose values name work, by the catalogue or by common words."""

    def names_work(cell: str) -> bool:
        is_in_catalogue = dialect.names is not None and dialect.names.one(cell) is not None
        return is_in_catalogue or bool(_WORK.search(unaccented(cell)))

    found = [number for number in _texts(table, free) if share(names_work, table.samples[number]) >= _SOME]
    return _called_work(table, found) or found


def columns_called_work(table: Table, free: list[int]) -> list[int]:
    """Return the free columns of words whose headers suggest work."""
    return _called_work(table, _texts(table, free))


def likely_costs(table: Table, free: list[int]) -> list[int]:
    """Return the free columns of amounts that have a currency's sign, or are called a cost."""
    costs = []
    for number in free:
        key = unaccented(table.headers[number])
        cells = table.samples[number]
        if _NOT_THE_WHOLE_COST.search(key) or METER_LIKE.search(key) or holds_dates(cells):
            continue
        is_numbers = share(lambda cell: re.fullmatch(_NUMBER, cell), cells) >= MOST
        if share(_is_money, cells) >= MOST or (is_numbers and _OF_A_COST.search(key)):
            costs.append(number)
    return costs


def _is_money(text: str) -> bool:
    """Tell whether an amount has a currency. Capitals alone are not enough, as `ABC 123` is a plate."""
    currency = split_money(text).currency
    has_cents = re.search(r"\d[.,]\d\d\b", text)
    return bool(currency) and (not currency.isupper() or bool(has_cents))


def _called_work(table: Table, numbers: list[int]) -> list[int]:
    return [number for number in numbers if _OF_WORK.search(unaccented(table.headers[number]))]


def _texts(table: Table, free: list[int]) -> list[int]:
    """Return the columns that are mostly letters, and are not called a status, a person or a place."""
    numbers = []
    for number in free:
        text = "".join(table.samples[number])
        is_words = sum(1 for char in text if char.isalpha()) > len(text) / 2
        if is_words and not _OF_SOMETHING_ELSE.search(unaccented(table.headers[number])):
            numbers.append(number)
    return numbers
