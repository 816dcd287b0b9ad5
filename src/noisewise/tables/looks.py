"""What calamine does not tell of a zipped workbook: which cells are shown as percentages, and ods's merged cells.

A cell that is typed as 86% is stored as 0.86, and only its format tells it from one that is typed as 0.86.
"""

import re
import zipfile
from xml.etree import ElementTree

Place = tuple[int, int]  # a row and a column, from 0
Looks = tuple[list[Place], list[tuple[Place, Place]]]  # the percentages, and the corners of each merged range

_BUILT_IN_PERCENTAGES = {"9", "10"}  # ECMA-376, part 1, 18.8.30
_LITERAL = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_MAX_REPEATS = 10_000


def of_sheet(archive: zipfile.ZipFile, title: str) -> Looks:
    members = archive.namelist()
    if "content.xml" in members:
        return _of_ods(archive, title)
    return (_xlsx_percentages(archive, title) if "xl/styles.xml" in members else []), []


def as_percentage(fraction: float) -> str:
    """Never with three decimals, which could be taken for thousands."""
    return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{100 * fraction:.12g}") + "%"


def extent(xml: bytes) -> int:
    """How many cells lie between an xlsx sheet's corner and its farthest values."""
    places = _FILLED_CELL.findall(xml)
    columns = max(map(_column, {letters for letters, _ in places}), default=0) + 1
    return columns * max((int(row) for _, row in places), default=0)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _xlsx_percentages(archive: zipfile.ZipFile, title: str) -> list[Place]:
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = {item.get("numFmtId"): item.get("formatCode", "") for item in styles.iterfind("{*}numFmts/{*}numFmt")}
    formats = _BUILT_IN_PERCENTAGES | {number for number, code in codes.items() if "%" in _LITERAL.sub("", code)}
    wanted = [str(i) for i, item in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if item.get("numFmtId") in formats]
    if not wanted:
        return []
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    sheet = next(item for item in sheets if item.get("name") == title)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    path = next(item.get("Target", "") for item in links if item.get("Id") == link)
    xml = archive.read(path[1:] if path.startswith("/") else f"xl/{path}")
    styled = rf'<(?:\w+:)?c(?=[^>]* s="(?:{"|".join(wanted)})")[^>]* r="([A-Z]+)(\d+)"'
    return [(int(row) - 1, _column(letters)) for letters, row in re.findall(styled.encode(), xml)]


def _of_ods(archive: zipfile.ZipFile, title: str) -> Looks:
    looks: Looks = [], []
    content = archive.read("content.xml")
    if b'"percentage"' not in content and b"number-rows-spanned" not in content:
        return looks
    row, inside = 0, False
    with archive.open("content.xml") as file:
        for event, element in ElementTree.iterparse(file, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                inside = element.get(f"{_TABLE}name") == title
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                if inside:
                    row += _note_ods_row(element, row, looks)
                element.clear()
    return looks


def _note_ods_row(element: ElementTree.Element, row: int, looks: Looks) -> int:
    """Returns how many equal rows the element stands for."""
    height, column = int(element.get(f"{_TABLE}number-rows-repeated", 1)), 0
    for cell in element:
        width = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if cell.get(_VALUE_TYPE) == "percentage" and height * width <= _MAX_REPEATS:
            looks[0].extend((row + down, column + across) for down in range(height) for across in range(width))
        if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            looks[1].append(((row, column), (row + span - 1, column)))
        column += width
    return height
