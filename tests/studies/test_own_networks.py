"""The user's own generator, lists of networks, and studies that grow."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from studies.study_helpers import assert_same_tables

import epitraffic as et
from epitraffic.commands.threshold.scaling import _slope

SHORT = {"beta": 0.3, "steps": 10, "warmup": 5, "runs": 2, "seed": 1}


def tree(rng, n=12):
    return nx.Graph((node, int(rng.integers(node))) for node in range(1, n))


def test_a_function_is_drawn_anew_for_each_network_and_swept():
    result = et.run({"generator": tree, "n": [10, 20]}, networks=3, **SHORT)
    assert result.summary[["n", "nodes"]].to_numpy().tolist() == [[10, 10], [20, 20]]
    assert result.runs.query("n == 20")["travel_time"].nunique() >= 3
    assert_same_tables(result, et.run({"generator": tree, "n": [10, 20]}, networks=3, workers=1, **SHORT))


def test_saved_work_is_resumed_only_for_the_same_function(tmp_path):
    first = et.run(tree, out=tmp_path / "study", **SHORT)
    assert_same_tables(first, et.run(tree, out=tmp_path / "study", **SHORT))
    assert_same_tables(first, et.load_results(tmp_path / "study"))
    with pytest.raises(et.InputError, match="network"):
        et.run(lambda rng: tree(rng, 13), out=tmp_path / "study", **SHORT)


def test_faults_of_the_function_are_named():
    with pytest.raises(ZeroDivisionError):
        et.run(lambda rng: 1 / 0)
    with pytest.raises(et.InputError, match="size"):
        et.run({"generator": tree, "size": 5})
    with pytest.raises(et.InputError, match="returned nothing"):
        et.run(lambda rng: None)


def test_a_list_of_networks_is_a_sweep(tmp_path):
    (tmp_path / "line.csv").write_text("a,b\nb,c\n")
    networks = [str(tmp_path / "line.csv"), "ring:n=7", nx.star_graph(4)]
    rows = et.theory(networks, rate=[1, 2], seed=1).summary
    assert rows["nodes"].tolist() == [3, 3, 7, 7, 5, 5]
    assert rows["network_name"].nunique() == 3
    assert rows["threshold_spectral"][3] == et.theory("ring:n=7", rate=2).summary["threshold_spectral"].item()


def test_a_logarithmic_range():
    assert et.theory("ring:n=7", beta="0.01:1:3:log").summary["beta"].tolist() == pytest.approx([0.01, 0.1, 1])
    with pytest.raises(et.InputError, match="above 0"):
        et.theory("ring:n=7", beta="0:1:3:log")


def test_new_points_join_a_saved_study(tmp_path):
    et.run("ring:n=9", rate=[1], out=tmp_path / "study", **SHORT)
    grown = et.run("ring:n=9", rate=[1, 2], out=tmp_path / "study", **SHORT)
    assert_same_tables(grown, et.run("ring:n=9", rate=[1, 2], out=tmp_path / "fresh", **SHORT))
    with pytest.raises(et.InputError, match="rate"):
        et.run("ring:n=9", rate=[3], out=tmp_path / "study", **SHORT)
    assert len(et.load_results(tmp_path / "study").summary) == 2


def test_the_exponent_of_a_power_law_is_found_with_its_error():
    nodes = np.array([100, 1000, 10_000])
    rows = pd.DataFrame({"nodes": nodes, "threshold": nodes**-0.5})
    rows = rows.assign(
        threshold_low=rows["threshold"] / np.exp(0.196), threshold_high=rows["threshold"] * np.exp(0.196)
    )
    assert _slope(rows) == pytest.approx((-0.5, 0.1 / (2**0.5 * np.log(10))))


def test_a_sweep_of_sizes_reports_the_exponent():
    """With R packets in all on a complete graph, a node sends R / n."""
    result = et.threshold("complete:n=40,80,160", packets=800, seed=1)
    assert result.summary["size_exponent"].to_numpy() == pytest.approx(1, abs=0.15)
