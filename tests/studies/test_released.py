"""What version 1.0.0 wrote must keep working. It made the folders in released/ by `COMMANDS`; never make them again."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies.study_helpers import contents

import epitraffic as et
from epitraffic.cli.main import respond
from epitraffic.commands import registry
from epitraffic.studies.store.folder import read_record

RELEASED = Path(__file__).with_name("released")
COMMANDS = {
    "theory": "study.toml",
    "run": "study.toml --transmissions",
    "threshold": "ba:n=20,m=2 --steps 40 --runs 4 --seed 7",
    "protect": "roads.csv --immunise 1 --close 1 --tune-routing --beta 0.5 --steps 8 --runs 2 --seed 7",
    "reproduce": "yang2012-outbreak:3 --quick --seed 7",
}
FOLDERS = sorted(str(path.parent.relative_to(RELEASED)) for path in RELEASED.rglob("study.json"))


@pytest.fixture(autouse=True)
def copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED, tmp_path / "copy"))


def again(command, *more):
    return respond([command, *COMMANDS[command].split(), "--out", command, *more])


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_loads_whole_and_gives_a_report(folder):
    manifest, record = json.loads(Path(folder, "study.json").read_text()), read_record(folder, registry.COMMANDS)
    assert manifest["versions"]["epitraffic"] == "1.0.0"
    assert set(record.makers) == {path.stem for path in Path(folder).glob("*.parquet")}
    for name in record.makers:
        saved = pd.read_parquet(f"{folder}/{name}.parquet")
        pd.testing.assert_frame_equal(record.table(name), saved, check_exact=True, check_dtype=False)
    result = et.load_results(folder)
    assert (result.seed, result.settings, result.notes) == (7, manifest["settings"], manifest["notes"])
    assert "seed 7" in repr(result)
    assert respond(["report", folder]) == 0
    page = Path(folder, "report.html").read_text()
    assert manifest["network"]["hash"][:16] in page and "<img" in page


def test_names_and_targets_come_back_as_they_were():
    assert et.load_results("run").nodes["node"].tolist()[:4] == ["007", "=1+1", "Zürich", "[red]"]
    targets = et.load_results("protect").summary.set_index(["action", "strategy"])["targets"]
    assert (targets["immunise", "spectral"], targets["close", "flow"]) == (["007"], [["007", "Chur"]])


def test_the_study_file_means_what_it_did():
    then, now = et.load_results("theory").summary, et.theory("study.toml").summary
    columns = ["model", "routing", "alpha", "rate", "mu", "beta", "travel_time", "threshold_hmf", "prevalence_nodes"]
    pd.testing.assert_frame_equal(now[columns], then[columns], rtol=1e-6)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_same_command_shows_the_saved_results_and_loses_nothing(command, caplog):
    def studies():
        return {folder: contents(Path(folder)) | {".epitraffic-lock": b""} for folder in FOLDERS}

    before = studies()
    assert again(command) == 0
    assert "made by epitraffic 1.0.0" in caplog.text
    assert studies() == before


def test_runs_of_two_versions_are_never_mixed(capsys):
    before = contents(Path("run"))
    for change in (["--runs", "4"], ["--buffer", "5"], ["--mu", "0.4"]):
        assert again("run", *change) == 2
        assert "epitraffic 1.0.0" in capsys.readouterr().err
    assert contents(Path("run")).items() >= before.items()
