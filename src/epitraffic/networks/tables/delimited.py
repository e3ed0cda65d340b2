"""Text split into rows and cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from epitraffic.networks.files.document import Document
from epitraffic.networks.tables.cells import Notation, is_number
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table

_COMMENT = re.compile(r"\s*(#|%|//)")
_SURE_COMMENT = re.compile(r'\s*("?[#%]+(\s|$)|[#%]{2}|//)')  # '#python' may be a name
_COMMENT_AFTER_NUMBERS = re.compile(r"^(\d[-+\d.,;|e \t]*[ \t])#(?!\S).*", re.MULTILINE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_CELL_OF_LINES = re.compile(r'(?<=[,;|\t])"(?:[^"]++|"")*+"(?![^,;|\t\n])')  # a quoted cell, which may hold line ends
_DECIMAL_COMMAS = re.compile(r"[^\s,]+ +[^\s,]+( +[-+]?\d+(,\d+)?([eE][-+]?\d+)?)+")
BRACKETED = r"[(\[](?:[^()\[\]\n]|[(\[][^()\[\]\n]*+[)\]])*+[)\]]"
_NAMES_IN_BRACKETS = re.compile(rf"[ \t]*+{BRACKETED}(?:[ \t,;|]++{BRACKETED})*(?![^\s,;|])")
_LINK_IN_BRACKETS = re.compile(r"[ \t]*+(?:\((.*,.*)\)|\[(?!\()(.*,.*)\]),?[ \t]*")

Rows = Iterator[tuple[int, list[str]]]


def split_text(document: Document, delimiter: str | None, decimal: str | None, part: str | None = None) -> Table:
    """All rows of a delimited text or of `part` of it, title and header among them, without comments and empty rows."""
    text = part or document.text
    if " #" in text or "\t#" in text:
        text = _COMMENT_AFTER_NUMBERS.sub(r"\1", text)
    lines = text.split("\n")
    if ";" in text and _semicolons_end_rows(lines):
        lines = [line.rstrip().removesuffix(";") if line.count(";") == 1 else line for line in lines]  # TNTP
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):  # Excel's own hint
        delimiter, lines[0] = delimiter or declared[1], ""
    if "(" in text or "[" in text:
        lines = _with_brackets_settled(lines)
    comments = [line for line in takewhile(_is_no_row, lines) if line.strip()]
    delimiter = delimiter or _find_delimiter(lines)
    split = split_at_spaces(enumerate(lines, 1)) if delimiter == " " else _split_at(delimiter, lines, document)
    table = Table.of(
        document.label,
        split,
        notation=Notation(decimal, delimiter),
        comments=tuple(comments),
        notes=document.notes,
    )
    return _without_tight_comments(table, lines) if "#" in text or "%" in text else table


def split_at_spaces(lines: Iterable[tuple[int, str]]) -> Rows:
    """The words of numbered lines. Quotes hold a name together, and a lone # starts a comment."""
    for number, line in lines:
        if ("#" in line or "%" in line or "//" in line) and _SURE_COMMENT.match(line):
            continue
        words = line.split()
        if '"' in line:
            found = takewhile(lambda word: word[1] != "#", _WORD.findall(line))
            words = [bare or quoted.replace('""', '"').strip() for quoted, bare in found]
        elif "#" in words:
            words = words[: words.index("#")]
        if any(words):
            yield number, words


def _with_brackets_settled(lines: list[str]) -> list[str]:
    """Python prints a node as '(0, 1)', which is kept whole, and also a link, which loses its brackets."""
    sample = list(islice((line for line in lines if not _is_no_row(line)), SAMPLE_ROWS))

    def opened(line: str) -> str:
        found = _LINK_IN_BRACKETS.fullmatch(line) if re.fullmatch(rf"\s*{BRACKETED},?\s*", line) else None
        return re.sub(r"(?<![^\s,])'([^']*)'(?![^\s,])", r'"\1"', found[1] or found[2]) if found else line

    def quoted(line: str) -> str:
        end = found.end() if (found := _NAMES_IN_BRACKETS.match(line)) else 0
        return re.sub(BRACKETED, lambda name: '"' + name[0].replace('"', '""') + '"', line[:end]) + line[end:]

    if sample and all(opened(line) != line for line in sample):
        lines, sample = [*map(opened, lines)], [*map(opened, sample)]
    paired = sum(bool(re.match(rf"\s*{BRACKETED}[ \t,;|]+{BRACKETED}(?![^\s,;|])", line)) for line in sample)
    return [*map(quoted, lines)] if 3 * paired > len(sample) else lines


def _semicolons_end_rows(lines: list[str]) -> bool:
    """Whether a semicolon ends every row, or ends some and parts the cells of none."""
    rows = [line for line in lines if not _is_no_row(line)]
    return all(row.rstrip().endswith(";") for row in rows) or not any(";" in row.rstrip()[:-1] for row in rows)


def _is_no_row(line: str) -> bool:
    return not line.strip() or _COMMENT.match(line) is not None


def _split_at(delimiter: str, lines: list[str], document: Document) -> Rows:
    done = 0  # lines that belong to finished rows

    def uncommented() -> Iterator[str]:
        for index, line in enumerate(lines):
            starts_row = index == done
            yield "" if starts_row and _SURE_COMMENT.match(line) else line + "\n"

    reader = csv.reader(uncommented(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            first, done = done + 1, reader.line_num
            if done > first and "\n".join(lines[first - 1 : done]).count('"') % 2:
                raise document.error(first, "a quotation mark is never closed.")
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield first, cells
    except csv.Error:
        raise document.error(done + 1, "a field is too long, or a quotation mark is never closed.") from None


def _find_delimiter(lines: list[str]) -> str:
    rows = (line for line in lines if line.strip(" \t,;") and not _SURE_COMMENT.match(line))
    top = _CELL_OF_LINES.sub("q", "\n".join(islice(rows, SAMPLE_ROWS)))
    sample = [re.sub(r'"[^"]*"', "q", line).strip(" ") for line in top.split("\n")]
    sample = [line for line in sample if not _COMMENT.match(line)] or sample
    agreeing = {}
    for delimiter in "\t;|,":
        inner = [line.rstrip().removesuffix(delimiter).count(delimiter) for line in sample]
        split = sum(map(bool, inner))
        holding = sum(delimiter in line for line in sample)  # also at the end, before an empty cell
        if (split and 2 * holding > len(sample)) or (split > 1 and inner[-1]):
            counts = Counter(line.count(delimiter) for line in sample if delimiter in line)
            agreeing[delimiter] = max(counts.values())
    if not agreeing:
        return " "
    best = max(agreeing, key=agreeing.__getitem__)
    if best == "," and (all(map(_DECIMAL_COMMAS.fullmatch, sample[1:] or sample)) or _commas_are_in_names(sample)):
        return " "
    return " " if best == "\t" and _tabs_only_align(sample) else best


def _commas_are_in_names(sample: list[str]) -> bool:
    """Whether spaces split the lines evenly, and only then do the same names stand at both ends of links."""

    def share_names(rows: list[list[str]]) -> bool:
        return bool({row[0].strip() for row in rows} & {row[1].strip() for row in rows if len(row) > 1})

    words = [line.split() for line in sample]
    even = len(set(map(len, words))) == 1 and not any(word.endswith(",") for row in words for word in row)
    return even and share_names(words) and not share_names([line.split(",") for line in sample])


def _tabs_only_align(sample: list[str]) -> bool:
    """Whether tabs are mixed with spaces, or doubled, between plain numbers."""
    head, *body = sample
    if body and all(len(line.split()) == len(head.split()) for line in body):
        padded = any(line.strip().count("\t") > head.strip().count("\t") for line in body)
        if padded and all(is_number(word) for line in body for word in line.split()):
            return True
    if not all(is_number(word) for line in sample for word in line.split()):
        return False
    ends = [[cell.strip() for cell in line.split("\t")[:2]] for line in sample]
    return any(" " in cell for pair in ends for cell in pair) or 2 * sum("" in pair for pair in ends) > len(ends)


def _without_tight_comments(table: Table, lines: list[str]) -> Table:
    """Drop lines such as '#note', unless they fit a table of named nodes, where '#python' is a name."""
    firsts = table.cells[table.starts].tolist()
    marked = np.array([cell.startswith(("#", "%")) for cell in firsts], bool)
    for row in np.flatnonzero(marked):
        marked[row] = _COMMENT.match(lines[table.lines[row] - 1]) is not None  # not if it is quoted
    if not marked.any():
        return table
    others = table.rows(~marked) if not marked.all() else table
    numbered = len(others) > 1 and all(map(is_number, others.sample(0)[1:]))
    numbered = numbered or all(map(is_number, others.sample(0)))
    names = marked & (table.widths == others.widths[-1]) & (not numbered)
    if names.any():
        first = int(np.argmax(names))
        table.notes.append(
            f"Line {table.lines[first]} starts with '{firsts[first][:30]}' and was read as a row, like any "
            f"such line that fits the table. A comment needs a space after its {firsts[first][0]}."
        )
        named = {lines[line - 1] for line in table.lines[names]}
        table = replace(table, comments=tuple(line for line in table.comments if line not in named))
    return table.rows(names | ~marked)
