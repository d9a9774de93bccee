"""Find the word that a slip of the pen was meant to be."""

from collections.abc import Iterable

_SHORTEST_WITH_A_TYPO = 5  # In shorter words one letter makes another word, as in `Van` and `Vac`.


def near_miss(word: str, others: Iterable[str]) -> str | None:
    """Return the first of the others that differs from a word only by a slip, or None.

    A slip is in letter case, spacing or punctuation, a plural's `s`, or one letter of a longer word.
    The word itself is passed over. Words with different numbers, such as `Depot 1` and `Depot 2`, are apart.
    """
    for other in others:
        if other != word and _is_slip(word, other):
            return other
    return None


def letters_and_digits(text: str) -> str:
    """Return a text in lower case, with no spaces or punctuation."""
    return "".join(filter(str.isalnum, text.casefold()))


def _is_slip(word: str, other: str) -> bool:
    shorter, longer = sorted([letters_and_digits(word), letters_and_digits(other)], key=len)
    if _marks(word) != _marks(other) and shorter != longer:
        return False
    if longer in (shorter, shorter + "s", shorter + "es"):
        return bool(shorter)
    return len(longer) >= _SHORTEST_WITH_A_TYPO and _is_one_typo_apart(shorter, longer)


def _marks(text: str) -> list[str]:
    """Return the digits and the very short words, which tell `Depot A` from `Depot B`."""
    digits = [char for char in text if char.isdigit()]
    words = map(letters_and_digits, text.replace("-", " ").replace("_", " ").split())
    return digits + [word for word in words if 0 < len(word) <= 2]


def _is_one_typo_apart(shorter: str, longer: str) -> bool:
    """Tell whether one letter is added, changed or swapped. Not the first: `E-truck` is no slip."""
    same = 0
    while same < len(shorter) and shorter[same] == longer[same]:
        same += 1
    if same == 0:
        return False
    rest = shorter[same:]
    other_rest = longer[same:]
    if len(rest) != len(other_rest):
        return rest == other_rest[1:]
    is_swapped = rest[:2] == other_rest[:2][::-1] and rest[2:] == other_rest[2:]
    return is_swapped or rest[1:] == other_rest[1:]
