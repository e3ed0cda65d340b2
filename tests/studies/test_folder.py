import csv
import io
import json
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from studies.study_helpers import NETWORK, SETTINGS, assert_same_tables, contents, record_of

import epitraffic as et
from epitraffic.commands.registry import COMMANDS
from epitraffic.figures.command_line import command_line_of
from epitraffic.figures.words import words_of
from epitraffic.studies.execute import runner
from epitraffic.studies.store.folder import as_csv, read_record
from epitraffic.studies.store.pieces import PieceStore

JAM = {"capacity": 1, "rate": [0.01, 50], "alpha": 0, "steps": 200, "workers": 1}
AWKWARD = ["</script><b>x", "=1+1", "$a_b$", "[red]", "007", "7", " Zürich ", "NA", 'a,\n"b']


def run(out, network=NETWORK, **changes):
    return et.run(network, **SETTINGS | {"runs": 3, "seed": 1, "out": out} | changes)


def edit_manifest(folder, **changes):
    path = folder / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "results"


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    run(folder := tmp_path_factory.mktemp("finished"))
    return folder


@pytest.fixture
def finished(finished_once, out):
    """`out` holds the study of `run`."""
    shutil.copytree(finished_once, out)


@pytest.mark.parametrize(
    ("verb", "network", "settings"),
    [
        (et.run, NETWORK, SETTINGS | {"runs": 3, "networks": 2, "transmissions": True}),
        (
            et.run,
            nx.path_graph(5),
            {"routing": "shortest,degree", "model": "si,sis", "beta": 0, "steps": 5, "transmissions": True},
        ),
        (et.theory, "ba:n=30,40,m=2", {"capacity": 3}),
        (et.threshold, NETWORK, {"steps": 40, "runs": 3}),
        (et.protect, NETWORK, {"immunise": 3, "steps": 20, "runs": 2}),
    ],
)
def test_a_folder_gives_back_every_table_exactly(out, verb, network, settings):
    result = verb(network, out=out, **settings)
    loaded = et.load_results(out)
    shutil.rmtree(out)
    assert_same_tables(loaded, result)
    assert (loaded.seed, loaded.settings, loaded.notes) == (result.seed, result.settings, result.notes)
    assert_same_tables(verb(network, seed=result.seed, **settings), result)


def test_the_files_are_as_documented(out):
    result = run(out)
    manifest = json.loads((out / "study.json").read_text())
    assert (manifest["format_version"], manifest["status"], manifest["seed"]) == (1, "finished", 1)
    assert manifest["settings"].items() >= {"beta": [0.1, 0.4], "mu": 1.0, "runs": 3}.items()
    assert manifest["versions"]["epitraffic"] == et.__version__
    assert manifest["network"]["hash"] == et.load(NETWORK, seed=1).fingerprint
    runs = pd.read_parquet(out / "runs.parquet")
    assert runs[["point", "run"]].to_numpy().tolist() == [[point, k] for point in range(4) for k in range(3)]
    assert len(pd.read_parquet(out / "series.parquet")) == 4 * 31
    assert len(pd.read_parquet(out / "nodes.parquet")) == 4 * 60
    rows = csv.DictReader((out / "summary.csv").read_text().splitlines())
    assert [float(row["prevalence"]) for row in rows] == result.summary["prevalence"].tolist()


@pytest.mark.parametrize(
    ("names", "saved"),
    [
        (AWKWARD, AWKWARD),
        ([5, -1, 3], [5, -1, 3]),
        ([1, "b", 2.5], ["1", "b", "2.5"]),
        ([(0, 1), (1, 1), (2, 0)], ["(0, 1)", "(1, 1)", "(2, 0)"]),
        ([2**70, 1, 2], [str(2**70), "1", "2"]),
    ],
)
def test_node_names_come_through_parquet(out, names, saved):
    for _ in range(2):
        assert et.run(nx.cycle_graph(names), runs=1, steps=5, out=out).nodes["node"].tolist() == names
    assert pd.read_parquet(out / "nodes.parquet")["node"].tolist() == saved
    assert et.load_results(out).nodes["node"].tolist() == saved


def test_text_in_csv_is_never_a_formula_and_numbers_stay_numbers():
    texts = ["=1+1", "+x", "-2+3", "@SUM(A1)", "\t=1", " =1", "é\r=1", "007"]
    table = pd.DataFrame({"=name": texts, "kind": pd.Categorical(texts), "alpha": -0.5, "mixed": [-1, *texts[1:]]})
    heading, *rows = csv.reader(io.StringIO(as_csv(table).decode("utf-8-sig"), newline=""))
    inert = [f"'{text}" for text in texts[:6]] + texts[6:]
    assert heading == ["'=name", "kind", "alpha", "mixed"]
    assert list(map(list, zip(*rows, strict=True))) == [inert, inert, ["-0.5"] * 8, ["-1", *inert[1:]]]


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda out: edit_manifest(out, format_version=2), "version 2, which is newer"),
        (lambda out: edit_manifest(out, status="unfinished"), "unfinished"),
        (lambda out: edit_manifest(out, settings=None), "damaged"),
        (lambda out: edit_manifest(out, tables={"summary": {}, "../x": {}}), "damaged"),
        (lambda out: (out / "study.json").write_text('{"format_'), "damaged"),
        (lambda out: (out / "study.json").write_text("[" * 100_000), "damaged"),
        (lambda out: (out / "study.json").unlink(), "holds no results"),
        (lambda out: (out / "runs.parquet").unlink(), "runs.parquet is missing"),
        (lambda out: shutil.copy(out / "runs.parquet", out / "nodes.parquet"), "nodes.parquet is damaged"),
        (shutil.rmtree, "no folder"),
    ],
)
def test_a_folder_that_cannot_be_trusted_is_not_loaded(out, finished, harm, message):
    harm(out)
    with pytest.raises(et.InputError, match=message):
        read_record(out, COMMANDS)


def test_the_same_command_mends_damaged_tables_and_pieces(out):
    first = run(out)
    (out / "runs.parquet").write_bytes(b"PAR1")
    for position, piece in enumerate(sorted((out / "pieces").iterdir())):
        content = piece.read_bytes()
        flipped = content[:400] + bytes([content[400] ^ 1]) + content[401:]
        piece.write_bytes([b"", content[: len(content) // 2], b"text", flipped][position])
    run(out)
    assert_same_tables(et.load_results(out), first)


def test_no_flipped_bit_of_a_piece_goes_unseen(tmp_path):
    store, arrays = PieceStore(tmp_path, None, lambda: None), {"sums": np.arange(3000).reshape(3, -1)}
    store.save("key", arrays)
    (piece,) = tmp_path.glob("pieces/*")
    content = piece.read_bytes()
    start = content.index(arrays["sums"].tobytes())
    for at in [*range(start + 8), *range(start + 23_992, len(content))]:
        piece.write_bytes(content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :])
        loaded = store.load("key")
        assert loaded is None or (list(loaded), loaded["sums"].tolist()) == (["sums"], arrays["sums"].tolist())
    piece.write_bytes(content)
    assert store.load("key")
    shutil.copy(piece, str(piece).replace("-key", "-other"))
    assert store.load("other") is None


@pytest.mark.parametrize("verb", [et.theory, et.protect])
def test_a_spreadsheet_that_is_cut_short_is_rewritten_and_an_edited_one_is_kept(out, verb):
    verb(NETWORK, out=out)
    before, sheet = contents(out), out / "summary.csv"
    for harm in (lambda: None, sheet.unlink, sheet.touch, lambda: sheet.write_bytes(before["summary.csv"][:-9])):
        harm()
        verb(NETWORK, out=out)
        assert contents(out) == before
    sheet.write_text("my own sums")
    verb(NETWORK, out=out)
    assert contents(out) == before | {"summary-changed-1.csv": b"my own sums"}


@pytest.mark.parametrize("linked", [False, True])
def test_only_what_the_study_wrote_is_deleted(out, finished_once, tmp_path, linked):
    with pytest.raises(et.InputError, match="memory limit"):
        run(out, **JAM, max_memory="2MB")
    pieces = out / "pieces"
    if linked:
        pieces.symlink_to(pieces.rename(tmp_path / "scratch"))
    failed = set(contents(pieces))
    theirs = contents(finished_once / "pieces")
    theirs |= dict.fromkeys(["mine.npz", f"{'a' * 32}.npz", ".a.epitraffic-draft"], b"x")
    for name, content in theirs.items():
        (pieces / name).write_bytes(content)
    run(out, runs=2)
    run(out)
    assert contents(pieces).items() >= theirs.items()
    assert failed and not failed & set(contents(pieces))


def fields_of(part, path=()):
    for key, value in part.items():
        yield (*path, key)
        yield from fields_of(value, (*path, key)) if isinstance(value, dict) else ()


def test_any_field_of_the_manifest_may_be_missing_or_wrong_without_a_traceback(out):
    run(out, alpha=0, immune=[1], closed="0:1", rate_schedule="5:1")
    text, refused = (out / "study.json").read_text(), set()
    for *parents, key in fields_of(json.loads(text)):
        for wrong in ("absent", None, [[1]], 0.5):
            part = manifest = json.loads(text)
            for parent in parents:
                part = part[parent]
            part.pop(key) if wrong == "absent" else part.update({key: wrong})
            (out / "study.json").write_text(json.dumps(manifest))
            try:
                record = read_record(out, COMMANDS)
            except et.InputError:
                refused |= {(".".join([*parents, key]), str(wrong))}
            else:
                assert words_of(record).heading(record) and command_line_of(record).words
    assert {(name, "absent") for name in ("network.label", "network.links", "settings.steps", "tables.runs")} <= refused


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 0.2}, r"beta \(0.1,0.4 there, 0.2 here\)"),
        ({"seed": 2}, r"seed \(1 there, 2 here\)"),
        ({"networks": 2}, "networks"),
        ({"transmissions": True}, "transmissions"),
        ({"network": "ba:n=61,m=2"}, "the network"),
        ({"demand": pd.DataFrame({"origin": [0], "destination": [1], "trips": [1]})}, "the demand"),
        ({"runs": 2}, "cannot be lowered"),
    ],
)
def test_a_different_study_is_refused_and_nothing_is_touched(out, finished, changes, message):
    before = contents(out)
    with pytest.raises(et.InputError, match=message):
        run(out, **changes)
    assert contents(out) == before


def test_another_command_or_version_is_refused(out, finished):
    with pytest.raises(et.InputError, match=r"command \(run there, theory here\)"):
        et.theory(NETWORK, out=out)
    edit_manifest(out, versions={"epitraffic": "0.9"})
    with pytest.raises(et.InputError, match=r"written by epitraffic 0\.9"):
        run(out, runs=4)
    assert len(et.load_results(out).runs) == 12


def test_a_file_counts_by_its_content_and_a_function_by_its_costs(out, tmp_path):
    def costs(power):
        return lambda links, alpha: links.weight * 0 + power + alpha

    for name, links in {"a.txt": "1 2\n2 3\n3 1\n", "b.txt": "1 2\n2 3\n3 1\n", "c.txt": "1 2\n2 3\n"}.items():
        (tmp_path / name).write_text(links)
    first = run(out, tmp_path / "a.txt", routing=costs(1))
    assert_same_tables(run(out, tmp_path / "b.txt", routing=costs(1), workers=1, progress=False), first)
    with pytest.raises(et.InputError, match="differs in the network"):
        run(out, tmp_path / "c.txt", routing=costs(1))
    with pytest.raises(et.InputError, match="differs in the routing function"):
        run(out, tmp_path / "a.txt", routing=costs(2))


def test_max_memory_may_change_unless_it_changes_the_routes(out):
    small = {"network": "ba:n=700,m=2", "alpha": 0, "steps": 5, "workers": 1}
    run(out, **small)
    assert_same_tables(run(out, **small, runs=4, max_memory="50MB"), run(None, **small, runs=4))
    with pytest.raises(et.InputError, match="another max_memory"):
        run(out, **small, runs=5, max_memory="3MB")


@pytest.mark.parametrize("name", ["thesis.tex", "summary.csv", "study.json", "report.html", ".git"])
def test_a_folder_of_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(et.InputError, match=name):
        run(tmp_path)
    assert contents(tmp_path) == {name: b'{"mine": 1}'}
    for bad in (tmp_path / name, tmp_path / name / "inside", "", 3):
        with pytest.raises(et.InputError, match="folder"):
            run(bad)


def test_a_finished_study_is_not_computed_again_and_keeps_its_report(out, monkeypatch):
    out.mkdir(parents=True)
    (out / ".DS_Store").write_text("")
    first = run(out, seed=None)
    for name in ("report.html", "notes.txt"):
        (out / name).write_text("mine")
    before = contents(out)
    with monkeypatch.context() as patch:
        patch.delattr(runner.Runner, "compute_theory")
        assert_same_tables(run(out, seed=None), first)
    assert contents(out) == before
    assert run(out, seed=None, runs=4).seed == first.seed
    assert not (out / "report.html").exists()
    assert (out / "notes.txt").read_text() == (out / "report-changed-1.html").read_text() == "mine"


@pytest.mark.parametrize("mistake", [{"network": "absent.csv"}, {"immune": "nobody"}, {"runs": 10**8}])
def test_bad_input_leaves_no_folder(out, mistake):
    with pytest.raises(et.InputError):
        run(out, **mistake, max_memory="100MB")
    assert not out.parent.exists()


def test_bad_input_that_shows_late_lets_the_correction_in(out):
    with pytest.raises(et.InputError, match="memory limit"):
        run(out, **JAM, max_memory="2MB", seed=None)
    with pytest.raises(et.InputError, match=r"unfinished.*memory limit"):
        et.load_results(out)
    result = run(out, runs=2, seed=None)
    assert_same_tables(et.load_results(out), run(None, runs=2, seed=result.seed))


def test_bad_input_costs_a_finished_study_nothing(out, finished):
    before = contents(out)
    with pytest.raises(et.InputError, match="memory limit"):
        run(out, runs=10**8, max_memory="100MB")
    assert contents(out) == before


def test_a_study_that_a_jam_stopped_goes_on_with_more_memory(out):
    with pytest.raises(et.InputError, match="memory limit"):
        run(out, **JAM, max_memory="2MB")
    assert_same_tables(run(out, **JAM, max_memory="500MB"), run(None, **JAM))


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (NETWORK, {"steps": 10**8}, "100,000,061 rows"),
        (NETWORK, {"steps": 10**6, "max_memory": "50MB"}, "memory limit of 50 MB"),
        ("ba:n=100:199:100,m=2", {"networks": 10**5}, "10,000,000 networks"),
        (NETWORK, {"networks": 10**5, "beta": "0:1:100"}, "100 points on 100,000 networks"),
    ],
)
def test_a_study_past_a_limit_is_refused_and_its_correction_is_let_in(out, network, settings, message):
    with pytest.raises(et.InputError, match=message):
        et.theory(network, **settings, out=out)
    assert len(et.theory(NETWORK, out=out).series) == 501


@pytest.mark.parametrize(
    ("stop", "at"), [(KeyboardInterrupt, "Theory"), (KeyboardInterrupt, "Runs"), (MemoryError, "Runs")]
)
def test_a_study_that_is_stopped_before_any_run_gives_way(out, stop, at):
    def watch(stage, done, size):
        if stage == at:
            raise stop

    with pytest.raises(stop):
        record_of(out=out, watch=watch)
    assert_same_tables(run(out), run(None))


def test_the_observed_arrivals_count_by_their_content(out):
    observed = {0: 1, 1: 3, 2: 4, 3: 7, 4: 8, 5: 11, 6: 12}
    first = et.trace("ring:n=14", observed=observed, out=out)
    assert_same_tables(et.trace("ring:n=14", observed=pd.Series(observed), out=out), first)
    assert len(pd.read_csv(out / "forecast.csv")) == len(first.forecast) == 7
    with pytest.raises(et.InputError, match="differs in the observed arrivals"):
        et.trace("ring:n=14", observed=observed | {6: 13}, out=out)


def test_the_steps_that_threshold_picks_are_recorded_and_differ_from_given_ones(out):
    study = {"mu": 0.05, "runs": 2, "out": out}
    result = et.threshold("complete:n=8", **study)
    assert result.settings["steps"] == result.summary["steps"].item() > 500
    assert_same_tables(et.threshold("complete:n=8", **study), result)
    with pytest.raises(et.InputError, match=r"steps \(the default there, 500 here\)"):
        et.threshold("complete:n=8", **study, steps=500)
