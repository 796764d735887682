"""Reads what calamine does not report of an .xlsx sheet: its extent, errors, sums and formats."""

import html
import posixpath
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, fromstring
from zipfile import ZipFile

from pricecycle.tables.cells import Cell, Percentage, PercentPoints

WORKBOOK_PART = "xl/workbook.xml"

_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|[\\_].')  # In a format, 0"%" shows the sign and does not scale.
_LITERAL_PERCENT = "％"  # Stands for such a sign, once the literals are taken out.
_CELL = rb"<(?:\w+:)?c\s"
_FILLED = re.compile(_CELL + rb"(?=[^<>]*?\br=[\"']([A-Z]{1,3})(\d{1,9}))[^<>]*(?<!/)>")
_WITHOUT_REFERENCE = re.compile(rb"<(?:\w+:)?c(?=[\s/>])(?![^<>]*?\sr=)")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s/>])(?=[^<>]*?\sr=[\"']([A-Z]*)(\d{1,9})|)")
_ARRAY_END = re.compile(rb"(?=[^>]*\bt=.array)[^>]*\bref=.\w+:([A-Z]{1,3})(\d{1,9})")
_ZERO = re.compile(r"[-+]?0*\.?0*(?:[eE][-+]?\d+)?")
_ERROR = re.compile(rb"\bt=[\"']e[\"']")
_ANY_FORMULA = re.compile(rb"[<:]f[ >/]")
_FORMULA = re.compile(rb"\s*<(?:\w+:)?f\b[^<>]*>(?:([^<]*)</(?:\w+:)?f>)?")
_AGGREGATE = re.compile(
    rb"\b(?:SUM|AVERAGE|MEDIAN|SUBTOTAL|AGGREGATE)\((?:\d+, ?)*"
    rb"(?:\$?([A-Z]{1,3})\$?\d+[:,]\$?\1\$?\d+|\w*\[[^@\[\]]+\]\)$)"
)
_VALUE = re.compile(rb"\s*<(?:\w+:)?v\b[^<>]*>([^<]*)")
_STYLE = re.compile(rb"\bs=[\"'](\d{1,9})")
_TEXT = re.compile(rb"\bt=[\"'](?:s|str|inlineStr|b|d)[\"']")


class Package:
    """The parts of an .xlsx file."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in self._xml("xl/_rels/workbook.xml.rels")
        }
        book = self._xml(WORKBOOK_PART)
        self._parts = {
            sheet.get("name"): targets[value]
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        # Programs that cannot calculate save 0 for each formula, and ask the next one to do so.
        self._stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in book)
        self._formats = self._number_formats()
        self.counts_from_1904 = any(c.get("date1904") in ("1", "true") for c in book)

    def area(self, sheet: str) -> int:
        """Return the number of cells from A1 to the last row and column that hold something."""
        last_column, last_row = b"A", 1
        for match in _FILLED.finditer(self._sheet(sheet)):
            column, row = match.groups()
            if (len(column), column) > (len(last_column), last_column):
                last_column = column
            last_row = max(last_row, int(row))
        return last_row * (_column_number(last_column) + 1)

    def corrections(self, sheet: str) -> Iterator[tuple[int, int, Cell]]:
        """Yield the row, column and content of each cell that calamine would misread."""
        xml = self._sheet(sheet)
        if not (self._formats or _ERROR.search(xml) or _ANY_FORMULA.search(xml)):
            return
        arrays: dict[int, tuple[int, str]] = {}  # By column: an uncalculated array's end and text.
        for tag in _FILLED.finditer(xml):
            row, column = int(tag[2]) - 1, _column_number(tag[1])
            cell, (end, text) = self._corrected(tag), arrays.get(column, (0, ""))
            if row < end:
                cell = text
            elif isinstance(cell, str) and cell.startswith("="):
                arrays |= _array_extent(tag, cell)
            if cell is not None:
                yield row, column, cell

    def aggregate_rows(self, sheet: str) -> set[int]:
        """Return the rows, from 1, in which a formula sums or averages its own column."""
        xml, rows = self._sheet(sheet), set()
        for tag in _FILLED.finditer(xml) if _ANY_FORMULA.search(xml) else ():
            formula = _FORMULA.match(xml, tag.end())
            call = _AGGREGATE.search(formula[1] or b"") if formula else None
            if call and (call[1] == tag[1] if call[1] else call.start() == 0):
                rows.add(int(tag[2]))
        return rows

    def _corrected(self, tag: re.Match[bytes]) -> Cell | None:
        """Return the true content of the cell that starts at `tag`, or None if calamine has it."""
        formula = _FORMULA.match(tag.string, tag.end())
        saved = _VALUE.match(tag.string, (formula or tag).end())
        value = saved[1].decode().strip() if saved else ""
        if _ERROR.search(tag[0]):
            return html.unescape(value)
        if _TEXT.search(tag[0]):
            return None
        if formula and (not value or (self._stale and _ZERO.fullmatch(value))):
            return "=" + html.unescape((formula[1] or b"").decode())
        style = _STYLE.search(tag[0])
        code = self._formats.get(int(style[1]) if style else 0)
        if not (code and value):
            return None
        if "%" in code:
            return Percentage(value)
        if _LITERAL_PERCENT in code:
            return PercentPoints(value)
        return value.zfill(len(code)) if value.isdecimal() else None

    def _number_formats(self) -> dict[int, str]:
        """Return the styles that show a percentage, or pad a number with zeros as 000 does."""
        if "xl/styles.xml" not in self._names:
            return {}
        styles = self._xml("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            entry.get("numFmtId", ""): _LITERAL.sub(_masked, entry.get("formatCode", ""))
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        used = (codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
        return {k: code for k, code in enumerate(used) if re.search(r"[%％]|^0{2,40}$", code)}

    def _sheet(self, name: str) -> bytes:
        xml = self._read(self._parts[name])
        return _with_references(xml) if _WITHOUT_REFERENCE.search(xml) else xml

    def _read(self, part: str) -> bytes:
        return self._archive.read(self._names[part.lower()])

    def _xml(self, part: str) -> Element:
        return fromstring(safe_xml(self._read(part), part))


def safe_xml(data: bytes, part: str) -> bytes:
    """Return a part's XML. Refuse a document type, whose entities can expand without limit."""
    if b"<!DOCTYPE" in data:
        raise ParseError(f"{part} declares a document type")
    return data


def _with_references(xml: bytes) -> bytes:
    """Return a sheet in which every cell states its place, which the format leaves optional."""
    from xlsxwriter.utility import xl_col_to_name

    row, column = 0, -1

    def referenced(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            row, column = int(tag[3] or row + 1), -1
            return tag[0]
        column = _column_number(tag[2]) if tag[2] else column + 1
        return tag[0] if tag[2] else tag[0] + f' r="{xl_col_to_name(column)}{row}"'.encode()

    return _ROW_OR_CELL.sub(referenced, xml)


def _array_extent(tag: re.Match[bytes], text: str) -> dict[int, tuple[int, str]]:
    """Return the last row and `text` for each column that the cell's array formula fills."""
    if not (last := _ARRAY_END.match(tag.string, tag.end())):
        return {}
    columns = range(_column_number(tag[1]), _column_number(last[1]) + 1)
    return dict.fromkeys(columns, (int(last[2]), text))


def _masked(literal: re.Match[str]) -> str:
    shown = "%" in literal[0] and literal[0][0] != "_"  # _% leaves a space as wide as the sign.
    return _LITERAL_PERCENT if shown else "?"


def _column_number(letters: bytes) -> int:
    """Return a column's number, which is 0 for A and 26 for AA."""
    return sum(26**k * (letter - 64) for k, letter in enumerate(reversed(letters))) - 1
