"""Parse columns of numbers, including those that a spreadsheet saved with decimal commas or thousands separators."""

import math
import re
import unicodedata
from array import array
from contextlib import suppress

MISSING = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "none", "null", "-"))
_USUALLY_MISSING = {"": "nan", "NA": "nan"}
_SPACES = "' \u2019\u00a0\u202f\u2009"


def _only_decimal(mark: str, other: str) -> re.Pattern[str]:
    """A line with a number in which `mark` cannot be the separator of thousands, or `other` must be."""
    decimal = rf"[\d{other}{_SPACES}]*[{mark}](?:\d\d?|\d{{4,}})|(?:0|\d{{4,}}|\d+(?:[{other}]\d{{3}})+)[{mark}]\d+"
    return re.compile(rf"(?m)^[-+]?(?:{decimal}|\d+(?:[{other}]\d{{3}}){{2,}})(?:[eE][-+]?\d+)? ?%?$")


def _spelled(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+|\d+"
    return re.compile(rf"([-+\u2212]?)({whole})?(?:[{mark}](\d*))?([eE][-+]?\d+)?\s?(%?)", re.ASCII)


_ONLY_DECIMAL = {".": _only_decimal(".", ","), ",": _only_decimal(",", ".")}
_SPELLED = {".": _spelled(".", ","), ",": _spelled(",", ".")}


def decimal_mark(lines: str) -> str | None:
    """The decimal mark of these values, one on each line, or None if it is unclear, as with 1,234 or 1.234."""
    if "." not in lines and "," not in lines:
        return None
    return next((mark for mark in ".," if _ONLY_DECIMAL[mark].search(lines)), None)


def read_numbers(texts: list[str], mark: str) -> tuple["array[float]", list[int]]:
    """Parse numbers, with NaN for missing, infinite or invalid ones. Also returns the indexes of the invalid ones."""
    if mark == ".":
        with suppress(ValueError):
            numbers = array("d", list(map(float, map(_USUALLY_MISSING.get, texts, texts))))
            if not any(map(math.isinf, numbers)):
                return numbers, []
    known = {text: _number(text, mark) for text in set(texts)}
    found = [known[text] for text in texts]
    numbers = array("d", [number if number is not None and math.isfinite(number) else math.nan for number in found])
    return numbers, [index for index, number in enumerate(found) if number is None]


def _number(text: str, mark: str) -> float | None:
    if text.lower() in MISSING or text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.nan
    match = _SPELLED[mark].fullmatch(unicodedata.normalize("NFKC", text))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, decimals, exponent, percent = match.groups("")
    number = float(f"0{re.sub('[^0-9]', '', whole)}.{decimals}{exponent}")
    if sign not in ("", "+"):
        number = -number
    if percent:
        number /= 100
    return number
