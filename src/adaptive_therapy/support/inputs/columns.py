"""Which of a table's columns mean something, and the numbers in them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from adaptive_therapy.errors import InputError, unknown
from adaptive_therapy.support.files import numerals
from adaptive_therapy.support.files.labels import unprotected
from adaptive_therapy.support.files.text import plain_name
from adaptive_therapy.support.inputs.forms import ColumnError, Titles, matching_name
from adaptive_therapy.support.inputs.tables import Row, Table

T = TypeVar("T", bound=Titles, covariant=True)
U = TypeVar("U", bound=Titles)


@dataclass(frozen=True)
class Columns(Generic[T]):
    """A table whose titles have been matched with the names of a form."""

    table: Table
    form: T
    places: dict[str, int]
    """The position of each column of numbers, by the name that its title stands for."""
    id_at: int | None
    """The position of the column that names the rows, if there is one."""
    mark: str | None
    """The decimal mark, if the table shows which it uses."""
    notes: list[str]
    """For the user, about titles that were guessed at or passed over."""

    @staticmethod
    def of(table: Table, form: U, id_column: str | None = None) -> "Columns[U]":
        """Match the titles. The ids are under `id_column`, or by default under "id"."""
        header = table.header
        id_title = matching_name(id_column, header) if id_column else None
        if id_column and not id_title:
            raise InputError(f"--id: {unknown('column', id_column, filter(None, header))}")
        places: dict[str, int] = {}
        ignored = []
        for k, (title, name) in enumerate(zip(header, form.names(header), strict=True)):
            is_id = (title == id_title) if id_title else (not name and plain_name(title) == "id")
            if is_id:
                name = "id"
            if name in places:
                both = f"the columns '{header[places[name]]}' and '{title}' are both {name}"
                raise InputError(f"{name} is given twice: {both}")
            if name:
                places[name] = k
            elif title:
                ignored.append(title)
        id_at = places.pop("id", None)
        notes = form.remarks({name: header[k] for name, k in places.items()}, ignored)
        cells = (row.cells[k] for row in table.rows for k in places.values() if k < len(row.cells))
        return Columns(
            table, form, places, id_at=id_at, mark=numerals.decimal_mark(cells), notes=notes
        )

    def id_of(self, row: Row) -> str | None:
        if self.id_at is None:
            return None
        name = str(_cell(row, self.id_at))
        return unprotected(name) if self.table.delimited else name

    def values(self, row: Row) -> dict[str, float]:
        """Read the numbers in a row's cells, by name. An empty cell gives none."""
        values = {}
        for name, k in self.places.items():
            if text := _cell(row, k):
                with _blaming(name):
                    values[name] = numerals.number(text, self.mark)
                # A % in the title applies to the column. The required columns, the fractions of
                # a state, are left alone, because their sum shows whether they are in percent.
                in_percent = "%" in self.table.header[k] and name not in self.form.required
                if in_percent and "%" not in text:
                    values[name] /= 100
        return values

    @contextmanager
    def reading(self, row: Row) -> Iterator[None]:
        """Put the row, and the columns that are to blame, in front of a fault."""
        try:
            yield
        except ColumnError as error:
            titles = ", ".join(self.table.header[self.places[name]] for name in error.columns)
            where = self.place_of(row) + (f", column {titles}" if titles else "")
            raise InputError(f"{where}: {error}") from None

    def place_of(self, row: Row) -> str:
        name = self.id_of(row)
        return f"row {row.label} (id {name})" if name else f"row {row.label}"

    def mention_rounding(self, note: Callable[[str], None]) -> None:
        """Tell the user of cells that a workbook shows much coarser than it stores them."""
        rounded = [
            f"{self.place_of(row)} shows {cell.value:.9g} as {cell}"
            for row in self.table.rows
            for k in self.places.values()
            if isinstance(cell := _cell(row, k), numerals.Numeral) and cell.rounded
        ]
        if rounded:
            others = (
                f", and {len(rounded) - 1:,} more cells are rounded" if len(rounded) > 1 else ""
            )
            note(f"{rounded[0]}{others}; every stored digit was used")


def _cell(row: Row, k: int) -> str:
    return row.cells[k] if k < len(row.cells) else ""


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise ColumnError(error, [name]) from None
