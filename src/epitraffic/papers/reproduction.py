"""Reproduce figures into a folder."""

import math
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epitraffic.papers.catalogue import select
from epitraffic.papers.figure import Claim, Definition, Paper
from epitraffic.papers.folder import Folder, open_folder
from epitraffic.papers.plots import numbers, picture
from epitraffic.papers.report import PAGE, name_of, write_index
from epitraffic.papers.setups import DataFile
from epitraffic.papers.studies import Studies
from epitraffic.papers.verdicts import Outcome
from epitraffic.settings.errors import InputError
from epitraffic.settings.execution import Execution
from epitraffic.settings.text import for_stdout
from epitraffic.studies.store.folder import folder_path

_QUICK_REASON = "The quick size has smaller networks and fewer runs than the paper. Otherwise: "


@dataclass(frozen=True)
class Reproduction:
    """`rows` has an entry for each claim of the figures asked for, and `page` shows them."""

    seed: int
    quick: bool
    rows: list[dict[str, Any]]
    page: Path

    @property
    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows)

    def __repr__(self) -> str:
        return for_stdout(f"Reproduction(seed={self.seed}, quick={self.quick}, rows={self.rows}, page={self.page!r})")


def reproduce(
    papers: str | Iterable[str] = (),
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    data: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Reproduction:
    """Recompute the figures of the published papers, and test each of their claims on the new numbers.

    `papers` names papers or figures, such as `"meloni2009"` or `"pu2015:3"`; by default all. `out` gets a picture
    and a CSV for each figure, and `index.html`; the same call carries on where it stopped. `quick` takes smaller
    networks and fewer runs. `data` is the folder of the real networks: a figure that lacks its file is skipped.
    The other keywords are those of `run`. Bad input raises `InputError`.
    """
    if not isinstance(quick, bool):
        raise InputError(f"quick must be True or False, not {quick!r}.")
    chosen = select(papers if isinstance(papers, Iterable) and not isinstance(papers, str) else [papers])
    given = {"seed": seed, "workers": workers, "scheduler": scheduler, "progress": progress}
    running = Execution.parse({name: value for name, value in given.items() if value is not None})
    data_folder = _data_folder(data)
    talk = running.progress if running.progress is not None else sys.stderr is not None and sys.stderr.isatty()
    rows = []
    with open_folder(folder_path(out), quick, running.seed) as folder:
        stems = [name_of(paper, figure) for paper, figure in chosen]
        folder.claim([PAGE, *(f"{stem}.{ending}" for stem in stems for ending in ("png", "csv"))])
        for count, ((paper, figure), stem) in enumerate(zip(chosen, stems, strict=True), 1):
            if talk:
                print(f"{count}/{len(chosen)} {paper.name}:{figure.number} {figure.title}", file=sys.stderr)
            missing = [file for file in figure.needs if not (data_folder and (data_folder / file.name).is_file())]
            studies = Studies(folder.path, data_folder, quick, given | {"seed": folder.seed})
            record = (
                _skipped(paper, figure, missing, studies.quick) if missing else _made(paper, figure, studies, folder)
            )
            if not (missing and stem in folder.figures and folder.figures[stem]["studies"]):  # keep what was computed
                folder.add(stem, record)
            write_index(folder)
            rows += record["rows"]
        return Reproduction(folder.seed, quick, rows, folder.path / PAGE)


def _data_folder(data: Any) -> Path | None:
    if data is None:
        return None
    if not isinstance(data, str | os.PathLike) or not os.path.isdir(os.path.expanduser(data)):
        raise InputError(f"data must be the folder that holds the real networks, but there is no folder '{data}'.")
    return Path(data).expanduser()


def _made(paper: Paper, definition: Definition, studies: Studies, folder: Folder) -> dict[str, Any]:
    figure, stem = definition.make(studies), name_of(paper, definition)
    heading = f"{paper.name}:{definition.number}  {definition.title}{' (quick size)' * studies.quick}"
    table = numbers(figure).assign(size="quick" if studies.quick else "full")
    folder.write(f"{stem}.png", picture(figure, heading))
    folder.write(f"{stem}.csv", table.to_csv(index=False).encode("utf-8-sig"))
    files = {"picture": f"{stem}.png", "table": f"{stem}.csv"}
    rows = [
        _row(paper, definition, studies.quick) | _judged(paper, claim, studies.quick) | files for claim in figure.claims
    ]
    return {"rows": rows, "note": figure.note, "studies": list(studies.used.values())}


def _skipped(paper: Paper, definition: Definition, missing: list[DataFile], quick: bool) -> dict[str, Any]:
    wanted = "; ".join(f"{file.name} from {file.where}" for file in missing)
    reason = f"It needs, in the folder that --data names: {wanted}."
    return {"rows": [_row(paper, definition, quick) | {"reason": reason}], "note": "", "studies": []}


def _row(paper: Paper, definition: Definition, quick: bool) -> dict[str, Any]:
    """The row of a figure that was not computed."""
    row = {"paper": paper.name, "figure": definition.number, "claim": definition.title, "verdict": "skipped"}
    unknown = dict.fromkeys(("test", "paper_value", "reason", "picture", "table"))
    return row | {"measured": [], "quick": quick} | unknown | {"readings": []}


def _judged(paper: Paper, claim: Claim, quick: bool) -> dict[str, Any]:
    row = {"claim": claim.text, "test": claim.outcome.rule, "paper_value": claim.paper_value} | _found(claim.outcome)
    if claim.outcome.verdict == "differs":
        row["reason"] = _QUICK_REASON * quick + (claim.reason or paper.reason)
        row["readings"] = [] if quick else [{"reading": name} | _found(each) for name, each in claim.readings().items()]
    return row


def _found(outcome: Outcome) -> dict[str, Any]:
    measured = [{"name": each.name, "value": _finite(each.value), "se": _finite(each.se)} for each in outcome.measured]
    return {"verdict": outcome.verdict, "measured": measured}


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
