"""Find the vehicles that a calendar's event is about."""

import re
from collections import defaultdict

from icalendar import Component

from pitplan.files.ics.series import all_of
from pitplan.files.items import Note
from pitplan.files.table import plain
from pitplan.files.text import FileError
from pitplan.messages.values import split_names
from pitplan.store.as_sent import SentFleet

_USUAL_PROPERTIES = ("resources", "summary")
_LISTS = ("resources", "categories", "attendee")  # Each of their items may be a vehicle.
_MOST_WORDS_IN_A_NAME = 6
_WORD = re.compile(r"\d+(?:[:.]\d+)+|[^\W_]+")  # A time is one word, so `Bus 7:30` does not name bus 7.
_LETTERS_OR_DIGITS = re.compile(r"\d+(?:[:.]\d+)*|[^\W\d_]+")
_LIKE_AN_ID = re.compile(r"\S*\d\S*")

_Key = tuple[str, ...]


def texts_of(event: Component, key: str) -> list[str]:
    """Return the texts of the property whose `plain` name is `key`, with each item of a list apart."""
    texts = []
    for name in event:
        if plain(name) != key:
            continue
        for value in all_of(event, name):
            if key == "attendee":
                texts.append(str(value.params.get("CN", value)))
            elif key in _LISTS:
                items = getattr(value, "cats", [value])
                texts += split_names(",".join(map(str, items)), ",")
            else:
                texts.append(str(value).strip())
    return [text for text in texts if text]


class VehicleFinder:
    """Matches an event's text with the fleet's ids, aliases and names, whatever their case and spacing.

    `chosen` is the property that the user has named with `--column`, if any.
    """

    def __init__(self, fleet: SentFleet, chosen: str | None, note: Note) -> None:
        self._fleet = fleet
        self._chosen = chosen
        self._note = note
        self._noted: set[str] = set()
        self._vehicles_by_key: dict[_Key, set[str]] = defaultdict(set)
        for vehicle_id, name in fleet.names.items():
            for spelling in (vehicle_id, name or vehicle_id):
                self._vehicles_by_key[_key_of(spelling)].add(fleet.owner_of(vehicle_id))

    def vehicles_of(self, event: Component) -> list[str]:
        """Return the ids of an event's vehicles. Raise FileError if it has none, or they are in doubt."""
        keys = (self._chosen,) if self._chosen else _USUAL_PROPERTIES
        for key in keys:
            texts = texts_of(event, key)
            if any(map(self._known_in, texts)):
                return self._vehicles_in(texts, key)
        texts = texts_of(event, keys[0])
        if any(map(self._may_be_a_new_id, texts)):
            return self._vehicles_in(texts, keys[0])
        places = " or ".join(key.upper().replace("_", "-") for key in keys)
        raise FileError(
            f"no vehicle that pitplan knows is named in its {places}. Send the register first, "
            "or pass --column vehicle_id=PROPERTY, or --set vehicle_id=ID for one vehicle's calendar"
        )

    def _vehicles_in(self, texts: list[str], key: str) -> list[str]:
        """Return the vehicle that each text names. Only where there is no known one may any be new."""
        has_known = any(map(self._known_in, texts))
        vehicles: list[str] = []
        for text in texts:
            known = self._known_in(text)
            if len(known) > 1:
                raise FileError(
                    f"{text!r:.80} could mean {' or '.join(sorted(known))}; list the ids in RESOURCES"
                )
            if known:
                vehicles += known
            elif self._may_be_a_new_id(text) and (self._chosen or not has_known):
                self._note_once(f"{text!r} is not a known vehicle, so it will be a new one.")
                vehicles.append(text)
            else:
                self._note_once(f"{text!r} in {key.upper()} is not a known vehicle, and is left out.")
        return list(dict.fromkeys(vehicles))

    def _known_in(self, text: str) -> set[str]:
        """Return the vehicles that a text is, or has among its words. The longest name wins."""
        if text in self._fleet.names:
            return {self._fleet.owner_of(text)}
        words = _WORD.findall(text)
        found: set[str] = set()
        first = 0
        while first < len(words):
            length, vehicles = self._longest_name(words, first)
            found |= vehicles
            first += length
        return found

    def _longest_name(self, words: list[str], first: int) -> tuple[int, set[str]]:
        """Return the number of words in the name that starts at `first`, and its vehicles."""
        for length in range(min(_MOST_WORDS_IN_A_NAME, len(words) - first), 0, -1):
            name = " ".join(words[first : first + length])
            may_be_any_number = name.isdigit() and len(words) > 1 and not self._chosen  # as in `Bay 7`
            if _key_of(name) in self._vehicles_by_key and not may_be_any_number:
                return length, self._vehicles_by_key[_key_of(name)]
        return 1, set()

    def _may_be_a_new_id(self, text: str) -> bool:
        """Tell whether a text that names no known vehicle can be taken as an id, as a sheet's cell is."""
        has_only_the_users_word = self._chosen is not None and not self._fleet.names
        return has_only_the_users_word or bool(_LIKE_AN_ID.fullmatch(text))

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            self._note(text)


def _key_of(name: str) -> _Key:
    """Split a name so that `AB12 CDE` is like `ab12cde`, and `Bus 7` like `bus-7`."""
    return tuple(_LETTERS_OR_DIGITS.findall(name.casefold()))
