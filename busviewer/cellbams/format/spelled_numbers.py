"""Columns of numbers, as programs write them and as spreadsheets save them again."""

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
    """The mark that these values, one a line, prove to be the decimal one. 1,234 and 1.234 prove nothing."""
    if "." not in lines and "," not in lines:
        return None
    return next((mark for mark in ".," if _ONLY_DECIMAL[mark].search(lines)), None)


def read_numbers(texts: list[str], mark: str) -> tuple["array[float]", list[int]]:
    """NaN for what is missing, infinite or no number; and the places of those that are no number."""
    if mark == ".":
        with suppress(ValueError):
            numbers = array("d", list(map(float, map(_USUALLY_MISSING.get, texts, texts))))
            if not any(map(math.isinf, numbers)):
                return numbers, []
    known = {text: _number(text, mark) for text in set(texts)}
    found = [known[text] for text in texts]
    numbers = array("d", [number if number is not None and math.isfinite(number) else math.nan for number in found])
    return numbers, [place for place, number in enumerate(found) if number is None]


def _number(text: str, mark: str) -> float | None:
    if text.lower() in MISSING or text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.nan
    match = _SPELLED[mark].fullmatch(unicodedata.normalize("NFKC", text))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, decimals, exponent, percent = match.groups("")
    number = float(f"0{re.sub('[^0-9]', '', whole)}.{decimals}{exponent}")
    return (number if sign in ("", "+") else -number) / (100 if percent else 1)
