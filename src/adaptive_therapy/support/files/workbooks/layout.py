"""What shapes the look of a sheet beside its cells' values: merges, hidden parts, stale formulas.

openpyxl reports these only after loading a whole workbook, with an object for every cell that a
merge covers. Here they are streamed from the XML (ECMA-376, part 1, sections 18.2 and 18.3).
"""

import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, iterparse, parse

from openpyxl.cell.rich_text import CellRichText
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

_TRUE, _FALSE = ("1", "true"), ("0", "false")
_LAST_COLUMN = 2**14
"""Excel has no more than these."""


class Block(NamedTuple):
    """A rectangle of cells. Rows and columns count from 1, and both ends belong to it."""

    left: int
    top: int
    right: int
    bottom: int

    def contains(self, row: int, column: int) -> bool:
        return self.top <= row <= self.bottom and self.left <= column <= self.right


@dataclass
class Layout:
    """All that shapes the look of one sheet, beside its cells' values."""

    merges: list[Block] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    uncalculated: dict[tuple[int, int], str] = field(default_factory=dict)
    """By row and column, each formula whose stored result is missing or not to be trusted."""
    rich_texts: dict[tuple[int, int], CellRichText] = field(default_factory=dict)
    """Text in several fonts that is stored in the sheet itself, which openpyxl would flatten."""
    restyled: list[str] = field(default_factory=list)
    """The ranges in which a conditional format may change how a number reads."""


class Package:
    """A workbook as the zip archive of XML files, or *parts*, that it is."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        book = next(path for kind, path in self._links("").values() if kind == "officeDocument")
        root, links = self._root(book), self._links(book)
        self._sheets = {
            sheet.get("name"): links[link][1]
            for sheet in root.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if _tag(key) == "id"
        }
        # A library cannot calculate. It stores a 0, or an old result, and asks Excel to redo it.
        self._stale = any(
            how.get("fullCalcOnLoad") in _TRUE
            or how.get("calcCompleted") in _FALSE
            or (how.get("calcMode") == "manual" and how.get("calcOnSave") in _FALSE)
            for how in root.iterfind("{*}calcPr")
        )
        styles = [self._root(path) for kind, path in links.values() if kind == "styles"]
        self._number_styles = {
            str(k)
            for part in styles
            for k, style in enumerate(part.iterfind("{*}dxfs/{*}dxf"))
            if style.find("{*}numFmt") is not None
        }

    def layout(self, title: str) -> Layout:
        found = Layout()
        array_formulas: list[tuple[Block, str]] = []
        row = 0
        for tag, element in self._elements(title):
            if tag == "row":
                row = int(float(element.get("r", row + 1)))
                if _is_hidden(element, "ht"):
                    found.hidden_rows.add(row)
                self._scan_row(element, row, array_formulas, found)
                element.clear()
            elif tag == "col" and _is_hidden(element, "width"):
                first, last = int(element.attrib["min"]), int(element.attrib["max"])
                found.hidden_columns.update(range(first, min(last, _LAST_COLUMN) + 1))
            elif tag == "mergeCell":
                found.merges.append(_block(element.attrib["ref"]))
            elif tag == "conditionalFormatting" and any(
                rule.get("dxfId") in self._number_styles for rule in element
            ):
                found.restyled.append(element.get("sqref", ""))
        return found

    def _scan_row(
        self, cells: Element, row: int, array_formulas: list[tuple[Block, str]], found: Layout
    ) -> None:
        """Add a row's uncalculated formulas and rich texts to `found`.

        An array formula is stored only in the first cell of its block. So `array_formulas` carries
        the uncalculated ones from row to row, and is updated in place.
        """
        column = 0
        array_formulas[:] = [(block, text) for block, text in array_formulas if block.bottom >= row]
        for cell in cells:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
            parts = {_tag(part.tag): part for part in cell}
            if (formula := parts.get("f")) is not None:
                has_result = "v" in parts and bool(parts["v"].text or cell.get("t") == "str")
                if self._stale or not has_result:
                    text = f"={formula.text or '...'}"
                    found.uncalculated[row, column] = text
                    if formula.get("t") == "array" and formula.get("ref"):
                        array_formulas.append((_block(formula.attrib["ref"]), text))
            elif "is" in parts and parts["is"].find("{*}r") is not None:
                found.rich_texts[row, column] = CellRichText.from_tree(parts["is"])
            for block, text in array_formulas:
                if block.contains(row, column):
                    found.uncalculated[row, column] = text

    def _elements(self, title: str) -> Iterator[tuple[str, Element]]:
        with self._archive.open(self._sheets[title]) as stream:
            for _, element in iterparse(stream):
                yield _tag(element.tag), element

    def _root(self, path: str) -> Any:
        with self._archive.open(path) as stream:
            return parse(stream).getroot()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Give the kind and the path of each part to which this one refers, by the link's id."""
        folder, name = posixpath.split(part)
        return {
            link.get("Id"): (
                link.get("Type").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target"))).lstrip("/"),
            )
            for link in self._root(posixpath.join(folder, "_rels", f"{name}.rels"))
        }


def _tag(name: str) -> str:
    """Strip an XML name of its namespace."""
    return name.rpartition("}")[2]


def _is_hidden(line: Element, size: str) -> bool:
    """Whether a row or a column is hidden, or has zero for its attribute `size`."""
    return line.get("hidden") in _TRUE or float(line.get(size, 1)) == 0


def _block(reference: str) -> Block:
    return Block(*range_boundaries(reference))
