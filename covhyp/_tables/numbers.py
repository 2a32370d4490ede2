"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from covhyp._core.types import FloatArray
from covhyp._tables.grid import TextArray
from covhyp._tables.text import quote

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "-", ".", "?"}
_UNITS = "%$€£¥"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    point, thousands = re.escape(decimal), f"[{_OTHER_MARK[decimal]} '\u2019]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d+)?")


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual words for an empty cell."""
    return cell.casefold() in _MISSING


def _bare(cell: str) -> str:
    """The cell without its unit, with ASCII digits and with its sign in front."""
    if not cell.isascii():
        # NFKC alone would turn a footnote mark or a power into one more digit.
        if any(unicodedata.category(character) == "No" for character in cell):
            return cell
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    cell = cell.strip(_UNITS + " ")
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1].strip(_UNITS + " ")
    if cell.startswith("-") or cell.endswith("-"):
        digits = cell[1:] if cell.startswith("-") else cell[:-1]
        return "-" + digits.lstrip(_UNITS)
    return cell


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    bare = _bare(cell)
    return any(pattern.fullmatch(bare) for pattern in _NUMBER.values())


def parse_cell(cell: str, decimal: str) -> float:
    """The cell's value, or NaN."""
    bare = _bare(cell)
    if not _NUMBER[decimal].fullmatch(bare):
        return np.nan
    value = float(re.sub(f"[{_OTHER_MARK[decimal]} '\u2019]", "", bare).replace(",", "."))
    return value / 100 if "%" in cell else value


def parse_column(cells: TextArray, decimal: str) -> FloatArray:
    """The values of one column, with NaN for every cell that is not a finite number."""
    texts = cells.tolist()
    joined = "".join(texts)
    values = None
    # Python's float() would read the identifier 1_2 as twelve.
    if "_" not in joined and _OTHER_MARK[decimal] not in joined:
        with suppress(ValueError):
            plain = texts if decimal == "." else [text.replace(",", ".") for text in texts]
            values = np.array(list(map(float, plain)))
    if values is None:
        values = np.array([parse_cell(text, decimal) for text in texts])
        values[_misfits(texts, decimal)] = np.nan
    return np.where(np.isfinite(values), values, np.nan)


def _misfits(texts: list[str], decimal: str) -> list[int]:
    """Cells that parse, but not in the manner of their column: 1,234 among 1.233 and 1.235."""
    percent = ["%" in text for text in texts]
    if any(percent):
        usual = 2 * sum(percent) >= len(texts)
        return [i for i, has_sign in enumerate(percent) if has_sign != usual]
    grouped = [i for i, text in enumerate(texts) if _OTHER_MARK[decimal] in text]
    doubtful = all(_TWO_READINGS.fullmatch(_bare(texts[i])) for i in grouped)
    return grouped if doubtful and any(decimal in text for text in texts) else []


def decimal_mark(cells: TextArray, separator: str | None) -> str:
    """The decimal mark of a table, from the cells that can be read in only one way."""
    votes = {".": 0, ",": 0}
    doubtful = []
    for cell in cells.flat:
        if "." not in cell and "," not in cell:
            continue
        bare = _bare(cell)
        readings = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(bare)]
        if len(readings) == 2:
            doubtful.append(cell)
        elif readings:
            votes[readings[0]] += 1
        if len(doubtful) + sum(votes.values()) > 20_000:
            break
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    marks = {"," if "," in cell else "." for cell in doubtful}
    if marks == {"."} and separator != ";":
        return "."
    # Three decimals throughout: counts with thousands marks would include some under 1,000.
    if len(marks) == 1 and separator == ";" and not _mixes_whole_numbers(cells, *marks):
        return marks.pop()
    raise ValueError(
        f"{quote(doubtful[0])} could have a decimal mark or a thousands separator, and no other "
        "cell settles it. Pass --decimal point or --decimal comma."
    )


def _mixes_whole_numbers(cells: TextArray, mark: str) -> bool:
    return any(mark in "".join(column) and any(map(str.isdigit, column)) for column in cells.T)
