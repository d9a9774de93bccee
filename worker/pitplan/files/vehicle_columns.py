"""Tell a vehicle's id from what stands beside it: its model, its driver, a job's number or a row's."""

import re

from pitplan.files.column_values import (
    MOST,
    column_of,
    has_digit,
    holds_dates,
    holds_makes,
    holds_plates,
    holds_row_numbers,
    holds_vins,
    is_nearly_unique,
    share,
    unaccented,
    varies_within,
)
from pitplan.files.meter_columns import METER_LIKE
from pitplan.files.table import Table, plain
from pitplan.files.units import METER_BY_UNIT

# A header only adds weight to a column whose values could be ids, or rules it out.
_OF_A_PLATE = re.compile(
    r"plate|plaque|placa|matric|immat|kennz|kenteken|rejestr|targa|patente|(^|_)(reg(o|istration)?|vrm|rej)(_|$)"
)
_OF_A_VEHICLE = re.compile(
    rf"{_OF_A_PLATE.pattern}|veh|veic|fahrzeug|pojazd|asset|equip|fleet|flot|machine|maquin|camion|unidad"
    r"|(^|_)(unit|auto|(auto)?bus|truck|van|car|coach|lorry|trailer|plant|kfz|lkw|movil|viatura)(_|$)"
)
_OF_ANOTHER_VEHICLE = re.compile(r"prev|old|former|replac|trailer|tow|anterior|ancien|(^|_)(ex|alte?s?)_")
_OF_SOMETHING_ELSE = re.compile(
    r"driver|conductor|chofer|fahrer|chauffeur|conducteur|kierowc|motorista|operator|employee|mec[h]?anic"
    r"|model|marca|marke|marka|marque|make|typ|tipo|class|status|colou?r|price|cost|weight"
    r"|invoice|factur|faktur|fatura|rechnung|beleg|auftrag|zlecen|(^|_)(order|orden|ordre|ordem)(_|$)"
    r"|(^|_)(wo|ot|os|job|ticket|record|receipt|folio|ref|part|card|zip|post|postcode|year|ano)(_|$)"
)
_AMOUNT = re.compile(r"\W*\d[\d\s.,]*[.,]\d{1,2}(\s*\D{1,3})?|[\d\s.,]+(zł|EUR|PLN|USD|GBP)")
_NUMBERED_VEHICLE = re.compile(r"(bus|van|truck|car|coach|lorry|unit)[ _#-]*\d+", re.IGNORECASE)
_MEASURES = {*METER_BY_UNIT, "l", "litre", "litres", "liter", "liters", "gal", "gallons", "each", "ea", "kwh"}
_LONGEST_ID = 24


def likely_vehicles(table: Table, free: list[int], is_register: bool, date: int | None) -> list[int]:
    """Return the likeliest free columns for the vehicle. Several mean that the user must choose."""
    weights = {number: _weight(table, number, is_register, date) for number in free}
    heaviest = max(weights.values(), default=0)
    if not heaviest:
        return []
    best = [number for number in free if weights[number] == heaviest]
    if all(_name_the_same_vehicles(table, best[0], other) for other in best):
        return best[:1]
    return best


def alias_columns(table: Table, free: list[int]) -> list[int]:
    """Return a register's free columns that hold each vehicle's own plate or VIN."""
    aliases = []
    for number in free:
        cells = table.samples[number]
        key = unaccented(table.headers[number])
        is_plates = bool(_OF_A_PLATE.search(key)) and holds_plates(cells)
        is_its_own = is_nearly_unique(cells) and not _OF_ANOTHER_VEHICLE.search(key)
        if is_its_own and (is_plates or holds_vins(cells)):
            aliases.append(number)
    return aliases


def is_no_vehicle(table: Table, number: int, rivals: list[int]) -> bool:
    """Tell whether a column that is called a vehicle holds measures, or one model for several `rivals`."""
    cells = table.samples[number]
    if share(lambda cell: plain(cell) in _MEASURES, cells) >= MOST:
        return True
    is_makes = holds_makes(cells)
    if not is_makes and share(has_digit, cells) >= 0.5:
        return False
    for rival in rivals:
        is_surely_ids = is_makes or _OF_A_VEHICLE.search(unaccented(table.headers[rival]))
        if is_surely_ids and varies_within(_pairs(table, number, rival)):
            return True
    return False


def _weight(table: Table, number: int, is_register: bool, date: int | None) -> int:
    """Return how much speaks for a column as the vehicle: 0 if nothing does, or if anything rules it out."""
    cells = table.samples[number]
    key = unaccented(table.headers[number])
    if _OF_SOMETHING_ELSE.search(key) or METER_LIKE.search(key) or not _could_be_ids(table, number):
        return 0
    if is_register and not is_nearly_unique(cells):
        return 0

    is_called_a_vehicle = bool(_OF_A_VEHICLE.search(key))
    comes_back = not is_register and _comes_back(table, number, date)
    may_number_jobs = not is_register and not comes_back and _are_of_one_series(cells)
    has_a_shape = _is_shaped_like_vehicles(cells, may_number_jobs)
    if not is_called_a_vehicle and not has_a_shape:
        return 0
    # Each sign outweighs all those after it.
    signs = {8: is_called_a_vehicle, 4: comes_back, 2: has_a_shape, 1: holds_plates(cells)}
    return sum(weight for weight, is_there in signs.items() if is_there)


def _is_shaped_like_vehicles(cells: list[str], may_number_jobs: bool) -> bool:
    """Tell whether the values look like plates, VINs or numbered vehicles. A job number may too."""
    is_like_plates = holds_plates(cells) and not may_number_jobs
    return is_like_plates or holds_vins(cells) or share(_NUMBERED_VEHICLE.fullmatch, cells) >= MOST


def _could_be_ids(table: Table, number: int) -> bool:
    """Tell whether nearly every row has a short value with a digit, which is no date, amount or model."""
    cells = table.samples[number]
    if not cells or len(cells) < MOST * len(table.sampled_rows):
        return False
    if holds_dates(cells) or holds_makes(cells) or holds_row_numbers(cells):
        return False
    return share(_could_be_an_id, cells) >= MOST


def _could_be_an_id(text: str) -> bool:
    return has_digit(text) and len(text) <= _LONGEST_ID and not _AMOUNT.fullmatch(text)


def _are_of_one_series(cells: list[str]) -> bool:
    """Tell whether values differ only in their digits, as `WO-1043` and `WO-1107` do."""
    return len({re.sub(r"\d+", "0", cell) for cell in cells}) == 1


def _comes_back(table: Table, number: int, date: int | None) -> bool:
    """Tell whether a value repeats on another day. A job's number repeats only within its own."""
    if date is None:
        return not is_nearly_unique(table.samples[number])
    return varies_within(_pairs(table, number, date))


def _name_the_same_vehicles(table: Table, number: int, other: int) -> bool:
    """Tell whether two columns that are both called vehicles match one to one, so that either will do."""
    if number == other:
        return True
    if not _OF_A_VEHICLE.search(unaccented(table.headers[number])):
        return False
    return not varies_within(_pairs(table, number, other)) and not varies_within(_pairs(table, other, number))


def _pairs(table: Table, number: int, other: int) -> list[tuple[str, str]]:
    return list(zip(column_of(table, number), column_of(table, other), strict=True))
