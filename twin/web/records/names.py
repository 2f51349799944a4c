"""Whether a new test's name is nearly another's, as al-01 is nearly AL-01. AL-02 is not."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 5
_ALIKE = 0.75


def _parts(name: str) -> tuple[str, tuple[str, ...]]:
    """Its letters and its numbers, without case, accents, marks or leading zeros."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    plain = re.sub(r"(?<![^\W\d])o+(?=\d)|(?<=\d)o+(?![^\W\d])", lambda typed: "0" * len(typed[0]), plain)
    return "".join(filter(str.isalpha, plain)), tuple(each.lstrip("0") for each in re.findall(r"\d+", plain))


def similar(name: str, known: Iterable[str]) -> list[str]:
    """Those with the same numbers, and the same letters but for a slip of the finger."""
    letters, numbers = _parts(name)

    def is_near(other: str) -> bool:
        its_letters, its_numbers = _parts(other)
        if "".join(its_numbers) != "".join(numbers) and its_numbers != numbers:
            return False
        is_swapped = sorted(its_letters) == sorted(letters)
        return is_swapped or difflib.SequenceMatcher(None, letters, its_letters).ratio() > _ALIKE

    return [other for other in known if other != name and is_near(other)][:_MOST_LISTED]
