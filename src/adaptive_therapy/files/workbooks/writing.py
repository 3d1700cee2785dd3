"""A table as a workbook, in which text stays text."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from adaptive_therapy.files.atomic import PathLike, replacing


def write_workbook(path: PathLike, rows: Sequence[Mapping[str, Any]], title: str) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and not math.isinf(value):
            return None if math.isnan(value) else value
        # XML cannot hold control characters, so the format spells them as _x0007_.
        spelled = re.sub(_SPELLED, lambda found: f"_x{ord(found[0]):04X}_", str(value))
        text = WriteOnlyCell(sheet, spelled)
        text.data_type, text.number_format = "s", "@"
        return text if spelled else None

    with replacing(path) as temporary:
        sheet.append(list(rows[0]))
        for row in rows:
            sheet.append([cell(row[column]) for column in rows[0]])
        book.save(temporary)


_SPELLED = r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-F]{4}_)"
