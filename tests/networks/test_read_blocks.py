"""A long demand table is read in blocks, with the result and the messages of reading it whole."""

import io

import pandas as pd
import pytest
from networks.read_helpers import read
from networks.test_read_side_tables import demand

from epitraffic.networks.readers import tntp
from epitraffic.networks.tables import blocks
from epitraffic.settings.errors import InputError

SIZE = 30
RING = read("".join(f"{node} {node % SIZE + 1}\n" for node in range(1, SIZE + 1)))
ROWS = [(o, d, 1000 + 31 * o + d) for d in range(1, SIZE + 1) for o in range(1, SIZE + 1) if o != d]
FRAME = pd.DataFrame(ROWS, columns=["origin", "destination", "trips"])
TEXT = FRAME.to_csv(index=False)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_CHARACTERS", 500)
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 290)
    monkeypatch.setattr(tntp, "BLOCK_ROWS", 290)


def parquet(frame):
    frame.to_parquet(content := io.BytesIO())
    return content.getvalue()


SOURCES = {
    "plain": TEXT,
    "shuffled frame": FRAME.sample(frac=1, random_state=1),
    "indexed frame": FRAME.set_index(["origin", "destination"]),
    "parquet": parquet(FRAME),
    "no header": TEXT.partition("\n")[2].replace(",", " "),
    "title, margin and blank rows": "Trips\n\n" + "".join(f",{line}\n,,,\n" for line in TEXT.splitlines()),
    "header again, and totals": TEXT + f"origin,destination,trips\nTotal,,{FRAME['trips'].sum()}\n",
    "comments": "# a remark\n" * 500 + TEXT + "# another\n" * 500,
    "cells of several lines": FRAME.assign(remark='one\n"two"\n' * 3).to_csv(index=False),
    "a late decimal comma": "o;d;trips\n"
    + "".join(f"{o};{d};{n:,}\n" for o, d, n in ROWS).replace(",", ".")
    + "1;1;0,5",
    "tntp": "<NUMBER OF ZONES> 30\n" + "".join(f"Origin {o}\n{d} : {n};\n" for o, d, n in ROWS),
    "matrix": FRAME.pivot_table("trips", "origin", "destination").to_csv(),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_row_is_read_once(name):
    found = demand(SOURCES[name], RING)
    assert list(zip(found.origins + 1, found.destinations + 1, found.trips, strict=True)) == ROWS


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("1,99,5", "the network has no node '99'"),
        ("1,2,many", "the number of trips 'many' is not a number"),
        ("1,2,-1", "the number of trips is -1"),
        (",2,5", "the origin is missing"),
        ("1,2,3,4", "'1,2,3,4' has 4 fields"),
        ('1,"2,3\n1,2,3', "a quotation mark is never closed"),
    ],
)
def test_a_late_fault_is_placed_on_its_line(row, complaint):
    with pytest.raises(InputError, match=f"line {len(ROWS) + 3}: {complaint}"):
        demand(f"{TEXT}\n{row}\n", RING)


def test_a_late_fault_is_placed_in_its_row():
    with pytest.raises(InputError, match=f"row {len(ROWS)}: the network has no node '99'"):
        demand(pd.DataFrame([*ROWS, (1, 99, 5)], columns=FRAME.columns), RING)
