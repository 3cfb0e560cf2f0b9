"""A text table split into cells and read as numbers, however it was saved."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from pathlib import Path

import numpy as np

from eit_fenicsx.errors import InputError
from eit_fenicsx.runtime.arrays import Floats
from eit_fenicsx.runtime.user_files import plain_characters

_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,' ]*+|[.,][0-9]++)(?:[eEdD][+-]?[0-9]++)?")
_COMMA_NUMBER = re.compile(r"[+-]?[0-9][0-9.]*+(?:,[0-9]++)?(?:[eE][+-]?[0-9]++)?|(?i:nan)")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})++(?:[{mark}][0-9]*+)?")
    for mark, marks in {".": ",' ", ",": ".' "}.items()
}
# A spreadsheet's errors, such as #DIV/0!, are cells and no comments.
_COMMENT = re.compile(r'[ "]*+(?:#(?!N/A|[A-Z/0]++[!?]|#++[,;\t])|%|//|```)')
_SAMPLE_LINES = 200
_MAX_TITLE_LINES = 1000
_MAX_LINES = 2**22


@dataclass(frozen=True, eq=False)
class Table:
    """Lines of numbers under any titles and headers."""

    path: Path
    headings: list[list[str]]  # the cells of each line above the numbers
    lines: list[str]
    line_numbers: Sequence[int]
    separator: str | None  # None stands for white space
    decimal: str | None  # None if the numbers must show it
    titles: tuple[str, ...] = ()  # the lines above the numbers, as they are
    units: frozenset[str] = frozenset()  # those that stood beside the numbers

    def cells(self, row: int) -> list[str]:
        return _split(self.lines[row], self.separator)

    @cached_property
    def lengths(self) -> list[int]:
        """The number of cells in each row."""
        return [length for length, _ in self._extents]

    def texts(self, column: int) -> list[str]:
        return [
            "".join(self.cells(row)[column : column + 1])[:80] for row in range(len(self.lines))
        ]

    def only(self, rows: Sequence[int]) -> "Table":
        lines, numbers = [self.lines[r] for r in rows], [self.line_numbers[r] for r in rows]
        return replace(self, lines=lines, line_numbers=numbers)

    def where(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    def numbers(self, header: list[str], columns: Sequence[int] | None = None) -> Floats:
        """These columns, or all, with NaN for what is missing."""
        clean = self._clean
        is_there = clean is not None and max(columns or [0]) < clean.shape[1]
        if clean is not None and is_there and len(header) in (0, clean.shape[1]):
            return clean if columns is None else clean[:, columns]
        width = _filled(header) or max(filled for _, filled in self._extents)
        width = max(width, min(self.lengths))
        needed = width if columns is None else max(columns) + 1
        for row, (length, filled) in enumerate(self._extents):
            if length < needed or (header and filled > len(header)):
                raise InputError(
                    f"{self.where(row)} has {length} values, but the table has "
                    f"{len(header) or max(width, needed)} columns. The file may be cut short, or "
                    "use commas both as decimal marks and between values. Write NaN for a missing "
                    "value."
                )
        chosen = range(width) if columns is None else columns
        if (plain := self._plain(chosen)) is not None:
            return plain
        return self._convert(lambda cells: [cells[c] for c in chosen]).reshape(len(self.lines), -1)

    def in_sequence(self) -> Floats:
        """All numbers in reading order, for lines of unequal length."""
        return self._convert(lambda cells: cells[: _filled(cells)])

    @cached_property
    def _extents(self) -> list[tuple[int, int]]:
        """Each row's number of cells, and the number up to the last that is filled."""
        if self._clean is not None:
            return [(self._clean.shape[1],) * 2] * len(self.lines)
        return [(len(cells), _filled(cells)) for cells in map(self.cells, range(len(self.lines)))]

    @cached_property
    def _clean(self) -> Floats | None:
        return self._plain(None)

    def _plain(self, columns: Sequence[int] | None) -> Floats | None:
        """NumPy's reader, which is many times faster where every cell is a plain number."""
        lines = self.lines
        if columns is not None and any('"' in line or "(" in line or "[" in line for line in lines):
            return None  # it would count the columns otherwise
        if (self.decimal or _mark_shown_by([*self.cells(0), *self.cells(-1)])) == ",":
            if self.separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        try:
            plain = np.loadtxt(
                lines, delimiter=self.separator, comments=None, usecols=columns, ndmin=2
            )
        except ValueError:
            return None
        return None if np.isinf(plain).any() or len(plain) != len(lines) else plain

    def _convert(self, pick: Callable[[list[str]], list[str]]) -> Floats:
        """Cell by cell, and a row at a time, so that only the numbers are held."""

        def each() -> Iterator[tuple[int, str]]:
            return ((row, cell) for row in range(len(self.lines)) for cell in pick(self.cells(row)))

        def value(row: int, cell: str) -> float:
            if (found := _value(cell, mark or ".")) is None:
                raise InputError(
                    f"{self.where(row)}: {cell!r:.40} is not a finite number with the decimal "
                    f"mark {mark or '.'!r}. Correct it, or write NaN if the value is missing."
                )
            if not mark and "," in cell:
                raise _unclear(self.where(row), cell)
            return found

        mark = self.decimal or _mark_shown_by(cell for _, cell in each())
        return np.fromiter(starmap(value, each()), float)


def _mark_shown_by(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read with only one."""
    for cell in (cell for cell in cells if "," in cell or "." in cell):
        point, comma = _value(cell, "."), _value(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
    return None


def split_table(text: str, path: Path, limit: int, decimal: str | None = None) -> Table:
    """Find the separator and the first line of numbers. More than `limit` cells are refused."""
    if text.count("\n") > _MAX_LINES or _has_more_cells(text, limit):
        raise InputError(
            f"{path} is past the limit of {limit:,} values or {_MAX_LINES:,} lines for such a "
            "table. Check that it is the right file, or split it."
        )
    every = plain_characters(text).split("\n")
    numbers = [n for n, line in enumerate(every, 1) if line.strip(' \t,;|"\f')]
    body = [n for n in numbers if not _COMMENT.match(every[n - 1])]
    sample = [every[n - 1] for n in body[-_SAMPLE_LINES:]]
    separator = _separator([line[:10_000] for line in sample], decimal)
    start = _first_row([every[n - 1] for n in body[:_MAX_TITLE_LINES]], separator)
    if start is None:
        raise _no_table(path, [(n, every[n - 1]) for n in body[:20]], separator)
    above = [every[n - 1].lstrip("#%/ ") for n in numbers[:_MAX_TITLE_LINES] if n < body[start]]
    lines = [every[n - 1] for n in body[start:]]
    if separator == "," and not decimal and _may_be_one_column(lines):
        if _shows_decimal_commas(lines) or (above and len(_split(above[-1], ",")) == 1):
            separator, decimal = None, ","
        elif not above:
            raise _unclear(f"{path}, line {body[start]}", lines[0].strip())
    headings = [_split(line, separator) for line in above]
    titles = tuple(line[:400] for line in above[-30:])
    return Table(path, headings, lines, body[start:], separator, decimal, titles)


def _no_table(path: Path, lines: list[tuple[int, str]], separator: str | None) -> InputError:
    odd = [
        f": in line {number}, {cell!r:.40} is no plain number"
        for number, line in lines[1:] or lines
        for cell in _split(line[:400], separator)
        if re.search("[0-9]", cell) and not is_number(cell)
    ]
    return InputError(
        f"{path} holds no table of numbers{''.join(odd[:1])}. Check that it is the right file, "
        "and write one number in each cell."
    )


def _has_more_cells(text: str, limit: int) -> bool:
    if len(text) <= limit:
        return False
    # A search is many times faster than a count, and most marks do not occur.
    counts = {mark: text.count(mark) if mark in text else 0 for mark in ";\t|\n, "}
    if sum(counts[mark] for mark in ";\t|\n") > limit or counts[","] > limit:
        return True
    # A padded column has many spaces for one cell, so runs of them are counted.
    runs = 0
    for start in range(0, len(text) if counts[" "] > limit else 0, 2**22):
        spaces = np.frombuffer(text[start : start + 2**22].encode(), np.uint8) == ord(" ")
        runs += int(np.count_nonzero(spaces[1:] > spaces[:-1]))
    return runs > limit


def _separator(sample: list[str], decimal: str | None) -> str | None:
    rows = [line for line in sample if _is_mostly_digits(line)] or sample
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in rows]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in unquoted) > len(rows):
            commas = mark == "\t" and any(",\t" in line for line in unquoted)
            spaces = mark == "\t" and any(re.search(r"\d +[-+]?\d+\.", line) for line in unquoted)
            return "," if commas else None if spaces else mark
    if not any("," in line for line in unquoted):
        return None
    words = [line.split() for line in unquoted]
    spaced = decimal == "," or (not decimal and any(len(line) > 1 for line in words))
    return None if spaced and all(_COMMA_NUMBER.fullmatch(w) for ws in words for w in ws) else ","


def _is_mostly_digits(line: str) -> bool:
    return len(re.findall(r"[0-9]", line)) > len(re.findall(r"[^\W\d]", line))


def _may_be_one_column(lines: list[str]) -> bool:
    single = re.compile(r"\s*+(?:[+-]?[0-9]++(?:,[0-9]++)?(?:[eE][+-]?[0-9]++)?|(?i:nan))\s*+")
    return all(single.fullmatch(line) for line in lines)


def _shows_decimal_commas(lines: list[str]) -> bool:
    """Whole numbers have no leading zero, negative zero or exponent, and fill both columns."""
    return any("," not in line or re.search(r",0\d|-0,|[eE]", line) for line in lines)


def _first_row(lines: list[str], separator: str | None) -> int | None:
    """The first line of numbers, except for a few numbers in a title above a wider header."""
    start, widest = None, 0
    for index, line in enumerate(lines):
        cells = [cell for cell in _split(line[:10_000], separator) if cell]
        if _is_data(cells):
            start, widest = index if start is None else start, max(widest, len(cells))
            if index >= start + 10:
                break
        elif len(cells) > 2 * widest and any(
            len(row := _split(below[:10_000], separator)) >= len(cells) and _is_data(row)
            for below in lines[index + 1 : index + 3]
        ):
            start, widest = None, 0
    return start


def _is_data(cells: list[str]) -> bool:
    """Whether most cells are numbers, so that a row with a slip is not skipped as a title."""
    numeric = [is_number(cell) for cell in cells if cell]
    counts = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 9]
    # In a header such as `time,1,2,3,…`, the numbers only count.
    is_count = len(counts) > 7 and counts == list(range(counts[0], counts[0] + sum(numeric)))
    if is_count and not all(numeric):
        return False
    surplus = 2 * sum(numeric) - len(numeric)
    return surplus > 0 or (surplus == 0 and any(numeric[:1]))


def is_number(cell: str) -> bool:
    is_finite = _value(cell, ".") is not None or _value(cell, ",") is not None
    return is_finite or cell.lower() in ("inf", "-inf")


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = re.findall(r'"[^"]*+"|\S++(?: ++[(\[][^)\]]{1,20}+[)\]])?', line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'") for cell in cells]


def _filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1]), 0)


def _value(cell: str, mark: str) -> float | None:
    """The finite number in a cell, NaN if it is marked as missing, else None."""
    if not _NUMBER.fullmatch(cell):
        return np.nan if cell.lower() in _MISSING else None
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^0-9{mark}+-]", "", cell)
    elif mark == "," and "." in cell:
        return None
    try:
        value = float(cell.replace(mark, ".").lower().replace("d", "e"))
    except ValueError:
        return None
    return None if abs(value) == np.inf else value


def _unclear(where: str, cell: str) -> InputError:
    return InputError(
        f"{where}: the comma in {cell!r:.40} may or may not be a decimal mark. Save the table "
        'with decimal points; for measurements, decimal = "," or "." under [data] also settles it.'
    )
