"""A sheet of an .xlsx workbook as a table."""

import io
import re
import zipfile
from typing import Any

from epitraffic.networks.files.document import Document
from epitraffic.networks.tables.cells import Notation, fold, whole
from epitraffic.networks.tables.table import Table
from epitraffic.settings import limits
from epitraffic.settings.errors import InputError, suggestion

_PROSE_SHEETS = {"readme", "notes", "info", "about", "legend", "description", "metadata"}
_CELL_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,18})""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,18})""")


def read_sheet(document: Document, sheet: str | None, usual: tuple[str, ...], decimal: str | None) -> Table:
    """The sheet that is named, else the one with a `usual` name, else the only one that holds a table."""
    sheets = _sheets(document, sheet)
    if len(sheets) > 1:
        fitting = [name for name in sheets if fold(name) in usual] or [
            name for name, rows in sheets.items() if len(rows[0]) > 1 and fold(name) not in _PROSE_SHEETS
        ]
        if len(fitting) != 1:
            cure = "Choose one with --sheet" if "links" in usual else f"Call the one to read '{usual[0]}'"
            raise InputError(f"{document.label} has several sheets: {', '.join(sheets)}. {cure}.")
        document.notes.append(f"Of the sheets of {document.label}, '{fitting[0]}' was read.")
        sheets = {fitting[0]: sheets[fitting[0]]}
    if not sheets:
        raise InputError(f"{document.label}{f', sheet {sheet},' if sheet else ''} is empty.")
    (cells,) = sheets.values()
    rows = ((number, [_cell(cell) for cell in row]) for number, row in enumerate(cells, 1))
    filled = (pair for pair in rows if any(cell != "" for cell in pair[1]) and not _is_comment(pair[1][0]))
    return Table.of(document.label, filled, unit="row", notation=Notation(decimal), notes=document.notes)


def _sheets(document: Document, choice: str | None) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    _check_extent(document)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if choice is not None:
            names = [_chosen(choice, names, document.label)]
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        return {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items() if sheet.height}
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of calamine's Rust code is no Exception.
        raise InputError(f"{document.label} is a damaged workbook: {error}.") from None


def _chosen(choice: str, names: list[str], label: str) -> str:
    for name in names:
        if name.strip().casefold() == choice.strip().casefold():
            return name
    if 1 <= (whole(choice) or 0) <= len(names):
        return names[int(choice) - 1]
    raise InputError(f"{label} has no sheet '{choice}'. {suggestion(choice, names)}")


def _check_extent(document: Document) -> None:
    """calamine fills the whole rectangle of a sheet, so one far cell in a tiny file could exhaust memory."""
    cells = 0
    with zipfile.ZipFile(io.BytesIO(document.content)) as archive:
        for member in archive.infolist():
            if member.filename.lower().startswith("xl/workbook.b"):
                raise InputError(f"{document.label} is a binary workbook. Save it as .xlsx or CSV.")
            content = archive.read(member)
            height, letters = 0, {b""}
            for address in _CELL_ADDRESS.finditer(content):
                if address[1]:
                    letters.add(address[1])
                    height = max(height, int(address[2]))
            cells += height * max(map(_column_number, letters)) if b"sheetData" in content else 0
            cells += sum(map(int, _STRING_COUNT.findall(content)))
    if cells > limits.MOST_CELLS:
        raise InputError(f"{document.label} spans {cells:,} cells. The limit is {limits.MOST_CELLS:,}.")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def _cell(value: Any) -> Any:
    if isinstance(value, float):  # A fraction stays a number, so that no decimal mark applies to it.
        return str(int(value)) if value.is_integer() else value
    return str(value).strip()


def _is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith(("# ", "% "))
