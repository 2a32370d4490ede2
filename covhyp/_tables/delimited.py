"""CSV and its relatives: the encoding, the separator and the fields."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from covhyp._tables.files import check_size
from covhyp._tables.grid import Grid, grid_from_rows
from covhyp._tables.numbers import looks_numeric
from covhyp._tables.text import quote

# The UTF-32 marks come first, because one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SEPARATORS = "\t;,| "
_NAME_ENCODING = (
    "Save it as UTF-8, or name its encoding: --encoding cp1252 (Western), cp1250 (Central "
    "European), cp1251 (Cyrillic), gbk, shift_jis, cp949 and so on."
)


def read_delimited(content: bytes, encoding: str | None, separator: str | None) -> Grid:
    """The cells of a text file."""
    text, notes = _decode(content, encoding)
    text = text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, flags=re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text)
    if separator != " ":
        check_size(n_cells=text.count(separator))
    grid = grid_from_rows(_records(text, separator))
    grid.separator, grid.notes = separator, notes
    return grid


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content[:4096])
    if not known and len(re.findall(rb"[\x01-\x08\x0e-\x19]", content[:4096])) > 8:
        raise ValueError("this is not a table. Save it as CSV, TSV, .xlsx or Parquet.")
    try:
        return content.decode(known or "utf-8"), []
    except LookupError:
        raise ValueError(f"there is no text encoding named {quote(encoding)}.") from None
    except UnicodeDecodeError as error:
        if not known and _looks_western(content):
            note = "The file is not UTF-8 and was read as Windows-1252; --encoding names another."
            return content.decode("cp1252"), [note]
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not valid {(known or 'utf-8').upper()} text. {_NAME_ENCODING}"
        ) from error


def _unmarked_utf16(head: bytes) -> str | None:
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    return None


def _looks_western(content: bytes) -> bool:
    """Accents stand alone among ASCII letters, whereas other scripts come in runs."""
    partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
    return not partly_utf8 and not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content)


def _find_separator(text: str) -> str:
    """The separator that yields the most numbers or, failing that, splits the most lines.

    `csv.Sniffer` looks for a constant count per line, which title rows and decimal commas defeat.
    """
    lines = text.split("\n", 2000)[:2000]
    sample = [line[:2000] for line in lines[:: max(1, len(lines) // 50)]]

    def evidence(separator: str) -> tuple[float, float]:
        rows = [next(csv.reader([line], delimiter=separator), []) for line in sample]
        rows = [row for row in rows if len(row) > 1]
        numbers = sum(looks_numeric(cell.strip()) for row in rows for cell in row)
        weight = 0.25 if separator == " " else 1  # spaces also occur inside text
        return weight * numbers, weight * len(rows)

    return max(_SEPARATORS, key=evidence)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = (line.lstrip(" ") for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    unclosed = "a quotation mark on line {} is never closed."
    try:
        for fields in reader:
            # An open quote swallows the rows after it, which would otherwise vanish.
            if reader.line_num > line and any(
                "\n" in cell and cell.count(separator) >= max(2, len(fields) - 1)
                for cell in fields
                if separator != " "
            ):
                raise ValueError(unclosed.format(line))
            if not (fields and fields[0].startswith("```")):
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"line {line} has a field too long to read: check its quotation marks, or pass --sep."
        ) from error
