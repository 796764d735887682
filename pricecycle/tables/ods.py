"""Finds the cells of an .ods sheet that show a percentage, which calamine does not report."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring
from zipfile import ZipFile

from pricecycle.tables.cells import Cell, Percentage
from pricecycle.tables.xlsx import safe_xml

CONTENT_PART = "content.xml"

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class OpenDocument:
    """The content of an .ods file."""

    def __init__(self, archive: ZipFile) -> None:
        self._xml = safe_xml(archive.read(CONTENT_PART), CONTENT_PART)
        self.counts_from_1904 = b'date-value="1904-01-01"' in self._xml.partition(b"table-row")[0]

    def corrections(self, sheet: str) -> Iterator[tuple[int, int, Cell]]:
        """Yield the row, column and value of each cell that shows a percentage."""
        if b"percentage" not in self._xml:
            return
        tables = fromstring(self._xml).iter(f"{_TABLE}table")
        table = next(table for table in tables if table.get(f"{_TABLE}name") == sheet)
        for lines, row in _repeated(table.iter(f"{_TABLE}table-row"), "rows"):
            for places, cell in _repeated(iter(row), "columns"):
                value = cell.get(f"{_OFFICE}value")
                if value and cell.get(f"{_OFFICE}value-type") == "percentage":
                    yield from ((k, place, Percentage(value)) for k in lines for place in places)


def _repeated(elements: Iterator[Element], kind: str) -> Iterator[tuple[range, Element]]:
    """Yield each element with the rows or columns that it stands for."""
    start = 0
    for element in elements:
        end = start + int(element.get(f"{_TABLE}number-{kind}-repeated", 1))
        yield range(start, end), element
        start = end
