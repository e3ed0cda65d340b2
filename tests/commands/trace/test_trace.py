import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from benchmarks.trace_outbreaks import made_up_places
from epitraffic.cli.main import respond

EXAMPLE = Path(__file__).parents[3] / "examples" / "trace"
FLOWS, REPORTS = EXAMPLE / "flows.csv", EXAMPLE / "reports.csv"


@pytest.fixture(scope="module")
def towns():
    """A network, and the step at which each place is reached from 7: from step 10 on, at a quarter unit a step."""
    trips = made_up_places("towns", 60, np.random.default_rng(3)).trips
    graph = nx.from_numpy_array(trips, create_using=nx.DiGraph)
    lengths = nx.shortest_path_length(graph, 7, weight=lambda a, b, _: 1 - np.log(trips[a, b] / trips[a].sum()))
    return graph, 10 + 4 * pd.Series(lengths).drop(7)


def noisy(steps, size):
    return (steps + np.random.default_rng(1).normal(0, size, len(steps))).round()


def test_a_known_source_speed_and_start(towns):
    graph, steps = towns
    result = et.trace(graph, observed=noisy(steps, 1), observed_until=(until := round(steps.median())), seed=1)
    fit, forecast = result.fit.iloc[0], result.forecast.query("status == 'not reached'").set_index("node")
    assert result.summary.loc[0, ["node", "rank"]].tolist() == [7, 1]
    assert result.summary["probability"].is_monotonic_decreasing
    assert result.summary["probability"].sum() == pytest.approx(1)
    assert 0.2 < fit["speed_low"] < 0.25 < fit["speed_high"] < 0.3
    assert 5 <= fit["start_low"] <= 10 <= fit["start_high"] <= 15
    assert (forecast["arrival_low"] > until).all()
    assert (forecast["arrival"] - steps).abs().mean() < 2


def test_a_seed_gives_the_same_whichever_way_eigenvectors_point(monkeypatch):
    usual, eigh = et.trace(FLOWS, directed=True, observed=REPORTS, seed=1), np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: (eigh(matrix)[0], -eigh(matrix)[1]))
    flipped = et.trace(FLOWS, directed=True, observed=REPORTS, seed=1)
    pd.testing.assert_frame_equal(flipped.fit, usual.fit)
    pd.testing.assert_frame_equal(flipped.forecast, usual.forecast)


def test_a_demand_table_gives_the_same_as_links(towns):
    graph, steps = towns
    table = nx.to_pandas_edgelist(graph)
    by_table = et.trace(nx.path_graph(60), demand=table, observed=noisy(steps, 5), seed=1).summary
    pd.testing.assert_frame_equal(by_table, et.trace(graph, demand="links", observed=noisy(steps, 5), seed=1).summary)


@pytest.mark.parametrize("error", [-365, 365])
def test_one_mistyped_year_is_named_and_does_no_harm(towns, error):
    graph, steps = towns
    result = et.trace(graph, observed=noisy(steps, 1) + error * (steps.index == 30), seed=1)
    assert result.fit.at[0, "source"] == 7
    assert result.fit.at[0, "start"] == pytest.approx(10, abs=3)
    assert "Check the reports of '30'" in result.notes[-1]


def test_a_source_that_reports_late_is_still_found(towns):
    graph, steps = towns
    assert et.trace(graph, observed={**noisy(steps, 1), 7: 40}, seed=1).fit.at[0, "source"] == 7


def test_a_worse_fit_widens_the_shortlist(towns):
    graph, steps = towns
    shuffled = pd.Series(np.random.default_rng(1).permutation(steps.round()), steps.index)
    results = [et.trace(graph, observed=seen, seed=1) for seen in (noisy(steps, 1), noisy(steps, 10), shuffled)]
    exact, rough, unrelated = (result.summary["shortlist"].sum() for result in results)
    assert exact == 1 < rough < unrelated
    assert "hardly follows these flows" in repr(results[-1])


def test_json(capsys):
    assert respond(["trace", str(FLOWS), "--directed", "--observed", str(REPORTS), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["rank"] for row in found["rows"]] == list(range(1, 25))
    assert "Holt" in [row["node"] for row in found["rows"] if row["shortlist"]]  # where the example was started
    assert found["fit"]["start_low"] <= found["fit"]["start"] <= "2025-03-24"
    assert "2025-05-06" < found["forecast"][0]["arrival_low"] < found["forecast"][0]["arrival_high"]


def test_a_folder_gives_the_result_back_and_knows_its_reports(tmp_path):
    (seen := tmp_path / "seen.csv").write_text(REPORTS.read_text())
    result = et.trace(FLOWS, directed=True, observed=seen, out=tmp_path / "out", workers=2)
    again = et.trace(FLOWS, directed=True, observed=seen, seed=result.seed, workers=1)
    saved = et.load_results(tmp_path / "out")
    for table in ("summary", "fit", "forecast", "nodes"):
        pd.testing.assert_frame_equal(getattr(saved, table), getattr(again, table))
    page = saved.report(tmp_path / "out").read_text()
    assert page.count("<img") == 4
    assert f"The likeliest source is {result.summary.at[0, 'node']}" in page
    seen.write_text(REPORTS.read_text().replace("2025-03-24", "2025-03-25"))
    with pytest.raises(et.InputError, match="observed"):
        et.trace(FLOWS, directed=True, observed=seen, out=tmp_path / "out")


def test_a_report_of_steps_with_nothing_left_to_forecast(tmp_path):
    names = ["<b>$a_", *"bcde"]
    result = et.trace(nx.path_graph(names), observed=dict(zip(names, [0, 2.5, 5, 7, 9.5], strict=True)), seed=1)
    assert result.forecast.empty
    assert "source is &lt;b&gt;$a_" in result.report(tmp_path / "report.html").read_text()


def test_a_source_that_reports_long_before_the_others_is_no_stray(towns):
    graph, steps = towns
    result = et.trace(graph, observed={**noisy(steps, 4) + 25, 7: 10}, seed=1)
    fit = result.fit.iloc[0]
    assert fit["source"] == 7
    assert not result.nodes["stray"].any()
    assert fit["start_low"] < fit["start_high"] <= 10


def test_places_with_flows_in_one_direction_are_kept(towns):
    graph, steps = towns
    graph = nx.restricted_view(graph, [], [*graph.in_edges(7), *graph.out_edges(20), *graph.in_edges(30)]).copy()
    observed = {**noisy(steps, 1), 7: 10, 20: None, 30: None}
    result = et.trace(graph, observed=observed, seed=1)
    assert (len(result.summary), result.fit.at[0, "source"]) == (60, 7)
    assert result.forecast.set_index("node")["arrival"].isna().to_dict() == {20: False, 30: True}
    assert "No flows lead from the outbreak to '30'" in " ".join(result.notes)


def test_a_place_that_no_flow_enters_is_not_blamed_for_an_ordinary_report(towns):
    graph, steps = towns
    graph = nx.restricted_view(graph, [], list(graph.in_edges(30))).copy()
    assert et.trace(graph, observed=noisy(steps, 1), seed=1).fit.at[0, "source"] == 7


def test_a_slowing_outbreak_is_forecast_at_its_present_pace(towns):
    graph, steps = towns
    slowing = noisy((steps - 10) ** 2 / 8, 1)
    result = et.trace(graph, observed=slowing, observed_until=slowing.median(), seed=1)
    forecast = result.forecast.query("status == 'not reached'").set_index("node")
    assert slowing[forecast.index].between(forecast["arrival_low"], forecast["arrival_high"]).mean() >= 0.85


def test_too_little_memory_is_refused_and_enough_changes_nothing(towns):
    graph, steps = towns
    with pytest.raises(et.InputError, match=r"60 places needs about \d+ MB, past the memory limit of 1 MB"):
        et.trace(graph, observed=steps, max_memory="1MB")
    tight, free = (et.trace(graph, observed=steps, seed=1, max_memory=most) for most in ("10MB", None))
    pd.testing.assert_frame_equal(tight.summary, free.summary)


def test_weeks_give_what_steps_give_and_are_shown_as_weeks():
    dates = pd.to_datetime(pd.read_csv(REPORTS, index_col=0)["first_report"]) - pd.Timedelta(weeks=15)
    by_week = et.trace(FLOWS, directed=True, observed=dates.dt.strftime("%G%V"), seed=1)
    by_step = et.trace(FLOWS, directed=True, observed=(dates - dates.min()).dt.days // 7, seed=1)
    pd.testing.assert_frame_equal(by_week.summary, by_step.summary)
    mondays = dates.min() + pd.to_timedelta(7 * by_step.forecast["arrival"], "D")
    assert by_week.forecast["arrival"].tolist() == mondays.dt.strftime("%G-W%V").tolist()
    ax = by_week.plot("forecast")
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert len(labels) == by_week.forecast.query("status == 'not reached'")["arrival"].nunique()
    assert " more" in "".join(labels)
    assert ax.xaxis.get_major_formatter()(ax.collections[1].get_offsets()[0, 0]) == by_week.forecast.at[0, "arrival"]


def test_the_map_rings_the_shortlist_where_it_lies():
    towns = pd.read_csv(FLOWS)["origin"].unique()
    nodes = pd.DataFrame({"node": towns, "x": np.arange(24), "y": np.arange(24) % 5}).set_index("node")
    result = et.trace(FLOWS, directed=True, nodes=nodes, observed=REPORTS, seed=1)
    rings = result.plot("map").collections[-2].get_offsets()
    assert rings.tolist() == nodes.loc[result.summary.query("shortlist")["node"]].to_numpy().tolist()
