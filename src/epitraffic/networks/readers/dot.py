"""DOT, the language of Graphviz."""

import re
import unicodedata
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from epitraffic.networks.files.document import Document, too_deep
from epitraffic.networks.readers.property_graph import PropertyGraph
from epitraffic.networks.records import Records
from epitraffic.networks.tables.cells import shown
from epitraffic.networks.weights import note_default_weight
from epitraffic.settings import limits
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_TOKEN = re.compile(
    r'(?P<gap>\s+|//[^\n]*|#[^\n]*|/\*.*?\*/)|"(?P<quoted>(?:[^"\\]++|\\.)*+)"|(?P<mark>--|->|[][{}=;,:+])'
    r"|(?P<bare>-?(?:[\w.]|[^\x00-\x7f])+)|(?P<html><)|(?P<stray>.)",
    re.DOTALL,
)
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_MOST_LINKS = 10_000_000  # '{a b} -> {c d}' multiplies them


class _Token(NamedTuple):
    kind: str  # a mark, a keyword, 'name' or 'end'
    text: str
    line: int


@dataclass
class _Subgraph:
    """One that has a name can be opened again within the same parent, and then has what it had."""

    defaults: ChainMap[str, str] = field(default_factory=ChainMap)  # the attributes that its links take
    nodes: dict[str, None] = field(default_factory=dict)
    named: dict[str, "_Subgraph"] = field(default_factory=dict)

    def child(self, name: str | None) -> "_Subgraph":
        new = _Subgraph(self.defaults.new_child())
        return new if name is None else self.named.setdefault(name, new)


def read(document: Document, options: ReadOptions) -> Records:
    graph = _Parser(document).parse()
    stated = graph.links.stated.get("weight", {})
    if stated:
        graph.links.defaults["weight"] = "1"
    # Other numbers, such as penwidth, are for drawing.
    records = graph.records("dot", options.weight or (None if stated else "none"))
    if records.weights and records.weights.column == "weight":
        note_default_weight(len(graph.links) - len(stated), records.notes)
    return records


def _tokens(document: Document) -> Iterator[_Token]:
    text, at, line = document.text, 0, 1
    while found := _TOKEN.match(text, at):
        at, word = found.end(), found[0]
        if found["html"]:
            at = _end_of_html(text, at)
            word = text[found.start() : at]
            yield _Token("name", word[1:-1], line)
        elif found["quoted"] is not None:
            yield _Token("name", found["quoted"].replace("\\\n", "").replace('\\"', '"'), line)
        elif found["bare"]:
            yield _Token(word.lower() if word.lower() in _KEYWORDS else "name", word, line)
        elif not found["gap"]:
            yield _Token(word, word, line)
        line += word.count("\n")
    yield _Token("end", "", line)


def _end_of_html(text: str, at: int) -> int:
    depth = 1
    for bracket in re.compile("[<>]").finditer(text, at):
        depth += 1 if bracket[0] == "<" else -1
        if not depth:
            return bracket.end()
    return len(text)


class _Parser:
    def __init__(self, document: Document) -> None:
        self.document, self.graph = document, PropertyGraph(document)
        self.tokens = _tokens(document)
        self.next = next(self.tokens)
        self.strict, self.directed = bool(self.take("strict")), self.next.kind == "digraph"
        self.spellings: dict[str, str] = {}  # Systems store accents in either of two forms.
        self.links: dict[tuple[str, ...], int] = {}  # of a strict graph, where a repeat only adds attributes

    def take(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        token, self.next = self.next, next(self.tokens, self.next)
        return token

    def expect(self, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        found = "the end of the file" if self.next.kind == "end" else shown(self.next.text)
        raise self.document.error(self.next.line, f"this is not valid DOT. Expected {kinds[0]}, but found {found}.")

    def parse(self) -> PropertyGraph:
        self.expect("graph", "digraph")
        self.take("name")
        self.block(_Subgraph(), 0)
        self.take(";")
        if self.next.kind in ("strict", "graph", "digraph"):
            raise self.document.error(self.next.line, "a second graph starts. Keep one graph in a file.")
        self.expect("end")
        return self.graph

    def name(self) -> str:
        text = self.expect("name").text
        while self.take("+"):
            text += self.expect("name").text
        return text.strip()

    def attributes(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self.name()
                found[key] = self.name() if self.take("=") else "true"
                self.take(",", ";")
        return found

    def block(self, scope: _Subgraph, depth: int) -> Collection[str]:
        """Read what stands between braces. Gives all the nodes of the subgraph."""
        if depth > limits.MOST_NESTING:
            raise too_deep(self.document.place(self.next.line))
        self.expect("{")
        while not self.take("}"):
            if keyword := self.take("graph", "node", "edge"):
                stated = self.attributes()
                scope.defaults.update(stated if keyword.kind == "edge" else {})
            elif not self.take(";"):
                self.statement(scope, depth)
        return scope.nodes

    def statement(self, scope: _Subgraph, depth: int) -> None:
        line, ends = self.next.line, [self.end(scope, depth)]
        while self.take("->", "--"):
            ends.append(self.end(scope, depth))
        stated = self.attributes()
        if len(ends) == 1 and isinstance(ends[0], list):  # Attributes after a subgraph do not reach its nodes.
            for node in ends[0]:
                for key, value in stated.items():
                    self.graph.nodes.set(self.graph.position[node], key, value)
        for starts, stops in pairwise(ends):
            if len(self.graph.links) + len(starts) * len(stops) > _MOST_LINKS:
                raise InputError(f"{self.document.place(line)}: the limit in DOT is {_MOST_LINKS:,} links.")
            for start, stop in product(starts, stops):
                self.link(start, stop, scope.defaults, stated, line)
        scope.nodes.update(dict.fromkeys(node for nodes in ends for node in nodes))

    def end(self, scope: _Subgraph, depth: int) -> Collection[str]:
        """The nodes at one end of a link; none if this turns out to set an attribute of the graph."""
        if self.take("subgraph") or self.next.kind == "{":
            inner = scope.child(self.name() if self.next.kind == "name" else None)
            return self.block(inner, depth + 1) if self.next.kind == "{" else inner.nodes
        nodes: list[str] = []
        while not nodes or self.take(","):
            line = self.next.line
            name = self.name()
            nodes.append(self.spellings.setdefault(unicodedata.normalize("NFC", name), name))
            if self.take("="):
                self.name()
                return []
            while self.take(":"):  # a port
                self.name()
            if nodes[-1] not in self.graph.position:
                self.graph.add_node(nodes[-1], line)
        return nodes

    def link(self, start: str, stop: str, defaults: Mapping[str, str], stated: dict[str, str], line: int) -> None:
        pair = (start, stop) if self.directed else tuple(sorted((start, stop)))
        if not self.strict or pair not in self.links:
            self.links[pair], stated = self.graph.add_link(start, stop, self.directed, line), {**defaults, **stated}
        for key, value in stated.items():
            self.graph.links.set(self.links[pair], key, value)
