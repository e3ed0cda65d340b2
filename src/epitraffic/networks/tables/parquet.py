"""A Parquet file as a DataFrame."""

import io
import re
from contextlib import suppress
from typing import Any

from epitraffic.networks.files.document import Document
from epitraffic.settings import limits
from epitraffic.settings.errors import InputError


def read_parquet(document: Document) -> Any:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(document.content))
        about = file.metadata
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        if about.num_rows * about.num_columns <= limits.MOST_CELLS and size <= limits.MOST_BYTES:
            # Without threads, which can abort the interpreter as it exits.
            table = file.read(use_threads=False)
            for at, name in enumerate(table.column_names):
                if "binary" in str(kind := table.schema.field(at).type) and not kind.num_fields:
                    cells = _as_text(table.column(at).to_pylist(), name, document)
                    table = table.set_column(at, name, pa.array(cells, pa.string()))
            return table.to_pandas(use_threads=False, integer_object_nulls=True)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{document.label} is a damaged Parquet file: {str(error).strip().rstrip('.')}.") from None
    raise InputError(
        f"{document.label} is too large: the limits are {limits.MOST_CELLS:,} cells and "
        f"{limits.MOST_BYTES / 1e6:g} MB after decompression."
    )


def release_parquet() -> None:
    """Arrow keeps the memory of a table that is gone, and NumPy cannot use it."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()


def _as_text(cells: list[bytes | None], column: str, document: Document) -> list[str | None]:
    """Impala and older tools store text as bare bytes. What is no text, such as a UUID, is written in hexadecimal."""
    distinct = {cell for cell in cells if cell is not None}
    for encoding in ("utf-8", document.encoding or "utf-8"):
        with suppress(UnicodeError):
            text = {cell: cell.decode(encoding).strip(" \0") for cell in distinct}
            if not re.search(r"[\x00-\x08\x0e-\x1f]", "".join(text.values())):
                return [None if cell is None else text[cell] for cell in cells]
    document.notes.append(
        f"The column '{column}' of {document.label} holds bytes that are not UTF-8 text, and is written in "
        "hexadecimal. If it is text, name its code page with --encoding."
    )
    return [None if cell is None else cell.hex() for cell in cells]
