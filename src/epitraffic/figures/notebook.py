"""A result as it shows itself: as text at a prompt, and as HTML in a notebook. Loads no plotting."""

from html import escape

import pandas as pd

from epitraffic.figures.words import words_of
from epitraffic.settings.text import for_stdout, printable
from epitraffic.studies.store.record import Record

_MOST_ROWS = 40


def as_text(record: Record) -> str:
    cells, sentences = _parts(record)
    cells = cells.map(for_stdout).rename(columns=for_stdout)  # before the columns are lined up
    with pd.option_context("display.max_colwidth", None):
        blocks = [
            printable(words_of(record).heading(record)),
            cells.iloc[0].to_string() if len(cells) == 1 else cells.to_string(index=record.command.sweeps),
        ]
        blocks += [f"{caption}\n{table.to_string(index=False)}" for caption, table in _more(record)]
    return for_stdout("\n\n".join([*blocks, "\n".join(sentences)]).rstrip())


def as_html(record: Record) -> str:
    cells, sentences = _parts(record)
    cells = cells.reset_index(names="point") if record.command.sweeps else cells
    tables = [(printable(words_of(record).heading(record)), cells), *_more(record)]
    # The classes keep a notebook from reading a name such as $a_b$ as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        + "".join(f"<p><strong>{escape(caption)}</strong></p>{_html_table(table)}" for caption, table in tables)
        + "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        + "</div>"
    )


def _html_table(cells: pd.DataFrame) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in cells.columns)
    rows = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in cells.to_numpy(object))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _more(record: Record) -> list[tuple[str, pd.DataFrame]]:
    tables = words_of(record).more_tables(record)
    return [(printable(caption), cells.astype(str).map(printable)) for caption, cells in tables]


def _parts(record: Record) -> tuple[pd.DataFrame, list[str]]:
    words = words_of(record)
    cells, sentences = (
        words.table(record),
        [*words.findings(record), *(f"Note: {note}" for note in record.about["notes"])],
    )
    if len(cells) > _MOST_ROWS:
        sentences.insert(0, f"These are the first and last {_MOST_ROWS // 4} of {len(cells):,} rows; see summary.")
        cells = pd.concat([cells.head(_MOST_ROWS // 4), cells.tail(_MOST_ROWS // 4)])
    return cells.map(lambda cell: printable(str(cell))), [printable(sentence) for sentence in sentences]
