"""The file formats. A declaration here gives the choice, its detection, its row in the docs and its reader."""

from typing import NamedTuple

TABLE_SETTINGS = ("source", "target", "header", "delimiter", "sheet")
FORMAT_SETTINGS = (*TABLE_SETTINGS, "stations", "frequencies")
XML_PROLOGUE = r"(?s:\s*+(?><\?.*?\?>|<!--.*?-->))*+\s*+"
_DOT_GAP = r"(?s:\s*+(?>(?:#|//)[^\n]*+|/\*.*?\*/))*+\s*+"


class Format(NamedTuple):
    module: str  # in networks/readers, with a function read(document, options) -> Records
    summary: str
    direction: str = ""
    weight: str = ""
    coordinates: str = ""
    opening: str | None = None  # a pattern for the start of the text
    confirm: bool = False  # the opening could be a table's, so the module's fits(document) must agree
    settings: tuple[str, ...] = ()  # those of FORMAT_SETTINGS that it heeds


def _after_comments(marks: str, pattern: str) -> str:
    return rf"(?:\s*+[{marks}][^\n]*+)*+\s*+(?:{pattern})"


def _xml_root(tag: str) -> str:
    return rf"{XML_PROLOGUE}<(?:!DOCTYPE\s+)?(?:\w+:)?{tag}\b"


FORMATS = {
    "edges": Format(
        "table",
        "A row for each link: CSV, TSV, text, xlsx, SNAP, KONECT, GMNS, CAIDA, SocioPatterns",
        direction="SNAP's comment, KONECT's `sym` or `asym`, a column `Type`, `directed` or `dir_flag`",
        weight="A column, or `count`",
        settings=TABLE_SETTINGS,
    ),
    "matrix": Format(
        "table",
        "An adjacency matrix or pivot table, with or without labels",
        direction="Row to column, unless symmetric",
        weight="The entries, unless all are 0 or 1",
        settings=("delimiter", "sheet"),
    ),
    "parquet": Format("table", "Either of those as a Parquet file", settings=("source", "target")),
    "mtx": Format(
        "matrix_market",
        "Matrix Market, `coordinate` or `array`; a pattern matrix may lack its size line",
        direction="As for `matrix`",
        weight="The entries",
        opening=r"(?:\s*+[%#][^\n]*+)*?\s*+%+[ \t]*MatrixMarket",
    ),
    "dot": Format(
        "dot",
        "DOT of Graphviz; `dir` and other attributes for drawing are ignored",
        direction="`digraph` or `graph`",
        weight="`weight` (default 1) or an attribute",
        coordinates="`pos`",
        opening=rf'{_DOT_GAP}(?:strict\b{_DOT_GAP})?(?:di)?graph\b{_DOT_GAP}(?:"(?:[^"\\]|\\.)*+"|[^\s{{/]*+){_DOT_GAP}\{{',
    ),
    "gml": Format(
        "gml",
        "GML",
        direction="`directed`",
        weight="An attribute",
        coordinates="Attributes, `graphics`",
        opening=r'(?:\s*+(?:#[^\n]*+|\w++[ \t]++(?:"[^"]*+"|[\d.]++)))*+\s*+graph\s*+\[',
    ),
    "graphml": Format(
        "graphml",
        "GraphML, yEd's too",
        direction="`edgedefault`, or by link",
        weight="An attribute",
        coordinates="Attributes, yEd's geometry",
        opening=_xml_root("graphml"),
    ),
    "gexf": Format(
        "gexf",
        "GEXF; times are ignored",
        direction="`defaultedgetype`, or by link",
        weight="`weight` (default 1) or an attribute",
        coordinates="Attributes, `viz:position`",
        opening=_xml_root("gexf"),
    ),
    "pajek": Format(
        "pajek",
        "Pajek: arcs, edges, their lists, a matrix; the first network of a project",
        direction="By the sections that hold links",
        weight="Third field (default 1)",
        coordinates="After the label",
        opening=_after_comments("%#", r"\*(?:vertices|network|partition|vector|permutation|cluster)\b"),
    ),
    "json": Format(
        "node_link",
        "Node-link JSON of networkx, D3, Cytoscape or vis.js, or a list of links",
        direction="`directed`",
        weight="An attribute",
        coordinates="Attributes, `pos`",
        opening=_after_comments("/", r'\{\s*+["}/]|\[\s*+[\[\]{]'),
        settings=("source", "target"),
    ),
    "tntp": Format(
        "tntp",
        "TNTP road links. Routes do not pass through nodes below the first through node",
        direction="Directed",
        weight="Name one, such as `free_flow_time`",
        coordinates="With `--nodes`",
        opening=_after_comments("~#", r"<(?:NUMBER OF|TOTAL OD|FIRST THRU|END OF) |Origin\s+\d+\s*\n"),
    ),
    "sndlib": Format(
        "sndlib",
        "SNDlib, native or XML. For its demands, give the file as `--demand` too",
        direction="Undirected",
        weight="Name one: `capacity`, `capacity_cost`, `routing_cost`, `setup_cost`, `module_capacity`, `module_cost`",
        coordinates="Its own",
        opening=_after_comments("#", r"\?SNDlib native|(?-i:META|NODES)\s*\(\s*\n")
        + rf"|{_xml_root('network')}(?:[^>]*sndlib|(?s:.{{0,2000}}?)<networkStructure)",
    ),
    "dimacs": Format(
        "dimacs",
        "DIMACS: shortest paths, flows, cliques, colourings",
        direction="`a` lines are directed, `e` lines not",
        weight="`length`, `capacity`, `cost` or `weight`, by the problem",
        coordinates="With `--nodes` and a `.co` file",
        opening=r"(?:\s*+(?:c\b|[#%])[^\n]*+)*+\s*+p[ \t]+[a-z_]+[ \t]+\d+[ \t]+\d+\s",
        confirm=True,
    ),
    "metis": Format(
        "metis",
        "METIS and Chaco; the weights of nodes are ignored",
        direction="Undirected",
        weight="Its own",
        opening=_after_comments("%", r"\d++[ \t]++\d++(?:[ \t]++[01]{1,3}(?:[ \t]++\d++)?)?[ \t]*+\n"),
        confirm=True,
    ),
    "rocketfuel": Format(
        "rocketfuel",
        "Rocketfuel's router maps (`.cch`), without the routers of other providers",
        direction="Undirected",
        opening=_after_comments("#", r"(?:-\d++[ \t]++=[^\n]*+\s*+)*+\d++[ \t]++@[^\n]*\(\d+\)[^\n]*->"),
    ),
    "adjlist": Format(
        "adjacency_list",
        "On each line a node and its neighbours: `1 2 3` or `1: 2, 3`; networkx's two layouts",
        opening=r"#[^\n]*+\n# GMT |" + _after_comments("#%", r"[^\s:,;]++ ?:\s"),
        confirm=True,
        settings=("delimiter",),
    ),
    "gtfs": Format(
        "gtfs",
        "A GTFS feed as a zip file or a folder, or its `stop_times.txt`: links join the consecutive stops of trips",
        direction="Directed",
        weight="If named: `trips`, `minutes`",
        coordinates="`stops.txt`, in the feed or with `--nodes`",
        opening=r"(?s:.{0,5000}?)stop[_ ]?sequence",
        confirm=True,
        settings=("stations", "frequencies"),
    ),
    "edge-data": Format(
        "edge_data",
        "networkx's default edge list: `1 2 {'weight': 3}`",
        weight="An attribute",
        opening=_after_comments("#", r"(?:(?:\([^{}\n]{0,200}?\)|[^\s,;]++)[ \t,;]++){2}\{(?:\}|['\"].*\})"),
    ),
    "openflights": Format(
        "table",
        "OpenFlights `routes.dat`, by airport code",
        direction="Directed",
        weight="If named: `airlines`",
        coordinates="With `--nodes airports.dat`",
        settings=TABLE_SETTINGS,
    ),
}
