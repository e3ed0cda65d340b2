import html
import io
import re

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from numpy.testing import assert_allclose, assert_array_equal

import epitraffic as et
from epitraffic.figures.style import legend

NETWORK = "ba:n=80,m=2"
SHORT = {"steps": 30, "runs": 4, "seed": 1}


def lines(ax, column):
    return [line for line in ax.lines if line.get_gid() == column]


def bars(ax):
    """The x, low end and high end of the first line's error bars."""
    segments = np.array([segment for segment in ax.containers[0][2][0].get_segments() if len(segment)])
    return segments[:, 0, 0], segments[:, 0, 1], segments[:, 1, 1]


def legend_texts(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def title(ax):
    return ax.get_title("left").replace("\n", " ")


def drawn_text(ax):
    """The text as it is rendered: mathematics would come out in pieces."""
    with mpl.rc_context({"svg.fonttype": "none"}), io.StringIO() as file:
        ax.figure.savefig(file, format="svg")
        return [
            text.replace("&lt;", "<").replace("&gt;", ">") for text in re.findall(">([^<]*)</text>", file.getvalue())
        ]


@pytest.fixture(scope="module")
def over_beta():
    return et.run(NETWORK, beta="0.01:1:100", **SHORT)


@pytest.fixture(scope="module")
def thresholds():
    return et.threshold(NETWORK, rate=[0.01, 1, 2, 4], runs=3, steps=60, seed=1)


def test_one_point_gives_curves_with_band_and_mean_field(odd_result):
    ax, series = odd_result.plot(), odd_result.series
    assert_array_equal(lines(ax, "infected")[0].get_xydata(), series[["step", "infected"]])
    assert_array_equal(lines(ax, "infected_hmf")[0].get_ydata(), series["infected_hmf"])
    band = ax.collections[0].get_paths()[0].vertices
    at = series.iloc[20]
    assert_allclose(sorted(band[band[:, 0] == 20, 1]), at["infected"] + at["infected_se"] * np.array([-1, 1]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (steps)", "Infected share")


def test_curves_stop_soon_after_the_outbreak_and_say_so():
    result = et.run(NETWORK, model="sir", beta=0.8, initial=4, runs=4, seed=1)
    ax = result.plot()
    assert ax.get_xlim()[1] < 100
    assert "of 500 steps" in title(ax)
    assert lines(ax, "recovered")[0].get_ydata()[-1] == pytest.approx(result.summary["final_size"].item())


def test_sweep_has_errors_and_theory(over_beta):
    ax, summary = over_beta.plot(), over_beta.summary
    assert_array_equal(ax.containers[0][0].get_xydata(), summary[["beta", "prevalence"]])
    _, low, high = bars(ax)
    assert_allclose((high - low) / 2, summary["prevalence_se"], atol=1e-12)
    for formula in ("prevalence_nodes", "prevalence_hmf"):
        assert_array_equal(lines(ax, formula)[0].get_ydata(), summary[formula])
    assert lines(ax, "onset")[0].get_xdata()[0] == summary["threshold_corrected"][0]
    assert "Corrected threshold" in legend_texts(ax)


def test_many_curves_are_thinned_and_a_point_is_chosen(over_beta):
    assert len(lines(ax := over_beta.plot("curves"), "infected")) == 6
    assert "6 of 100 points" in title(ax)
    ax = over_beta.plot(point=70)
    assert_array_equal(lines(ax, "infected")[0].get_ydata(), over_beta.series.query("point == 70")["infected"])
    assert title(ax) == "β = 0.71"


def test_sir_sweep_has_the_mean_fields_final_size():
    result = et.run(NETWORK, model="sir", beta=[0.6, 0.2, 0.4], **SHORT)
    end = result.series.query("step == 30").sort_values("beta")
    (line,) = lines(result.plot(), "final_size_hmf")
    assert_allclose(line.get_xydata(), np.column_stack([end["beta"], end["infected_hmf"] + end["recovered_hmf"]]))


def test_a_choice_makes_lines_even_where_one_ignores_the_axis():
    result = et.run(NETWORK, routing=["shortest", "degree"], alpha=[1, -1, 0], **SHORT)
    ax, summary = result.plot(), result.summary
    assert legend_texts(ax)[:2] == ["shortest routing", "degree routing"]
    assert ax.lines[0].get_ydata()[0] == summary["prevalence"][0]
    assert_array_equal(ax.containers[0][0].get_xydata(), summary[1:].sort_values("alpha")[["alpha", "prevalence"]])


def test_a_choice_alone_lies_along_the_axis():
    result = et.run(NETWORK, routing=["shortest", "local"], **SHORT)
    ax = result.plot(measure="travel_time")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["shortest", "local"]
    assert_array_equal(ax.containers[0][0].get_ydata(), result.summary["travel_time"])


@pytest.mark.parametrize(("point", "mu"), [(None, 1.0), (0, 0.5)])
def test_heat_map_holds_a_third_setting_still(point, mu):
    result = et.run(NETWORK, beta=[0.4, 0.1, 0.2, 0.3], rate=[2, 1, 3], mu=[0.5, 1], **SHORT)
    ax = result.plot("heatmap" if point == 0 else None, point=point)
    (mesh,) = [each for each in ax.collections if isinstance(each, QuadMesh)]
    rows = result.summary[result.summary["mu"] == mu].sort_values(["rate", "beta"])
    assert_array_equal(mesh.get_array(), rows["prevalence"].to_numpy().reshape(3, 4))
    assert_allclose(mesh.get_coordinates()[:, 0, 1], [0.5, 1.5, 2.5, 3.5])
    assert title(ax) == f"μ = {mu:g}"


def test_thresholds_have_intervals_and_formulas(thresholds):
    ax, summary = thresholds.plot(), thresholds.summary
    assert_allclose(np.column_stack(bars(ax)), summary[["rate", "threshold_low", "threshold_high"]][1:])
    assert_array_equal(lines(ax, "threshold_spectral")[0].get_ydata(), summary["threshold_spectral"])
    assert_array_equal(lines(ax, "threshold_corrected")[0].get_ydata()[1:], summary["threshold_corrected"][1:])
    assert "No threshold was found at 1 of 4 points" in title(ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_scan_shows_what_lies_behind_a_threshold(thresholds):
    ax, scan = thresholds.plot(point=2), thresholds.scan.query("point == 2")
    assert_array_equal(lines(ax, "last")[0].get_xydata(), scan[scan["round"] == scan["round"].max()][["beta", "value"]])
    assert lines(ax, "threshold")[0].get_xdata()[0] == thresholds.summary["threshold"][2]


@pytest.mark.parametrize("rate", [0.001, [0.001, 0.002]])
def test_no_threshold_at_all(rate):
    assert "No threshold was found" in title(et.threshold("ring:n=10", rate=rate, **SHORT).plot())


@pytest.mark.parametrize("model", ["si", "sis", "sir", "sirs", "seir", "packet-sir"])
@pytest.mark.parametrize("network", ["ring:n=12", "mobile:n=30,side=3"])
def test_every_model_has_a_picture(model, network):
    for beta in (0.0, [0.0, 0.5]):
        simulated = et.run(network, model=model, beta=beta, steps=12, runs=1, seed=1)
        for result in (simulated, et.theory(network, model=model, beta=beta, steps=12, seed=1)):
            ax = result.plot()
            drawn = [line.get_ydata() for line in ax.lines] + [each.get_array() for each in ax.collections[1:2]]
            assert any(np.isfinite(np.asarray(values, float)).any() for values in drawn if values is not None)
            assert (ax.get_xlabel() and ax.get_ylabel()) or not ax.axison


def test_names_are_drawn_as_they_are(odd_result, odd_names):
    assert set(odd_names) <= set(drawn_text(odd_result.plot("network")))
    _, ax = plt.subplots()
    legend(ax, [(ax.plot([0, 1])[0], name) for name in [*odd_names, r"a\$b$"]])
    assert {*odd_names, r"a\$b$"} <= set(drawn_text(ax))


def test_each_declared_state_has_a_curve_and_a_colour_of_its_own(declared_result, odd_states):
    ax, series = declared_result.plot(), declared_result.series
    for state in odd_states:
        assert_array_equal(lines(ax, state)[0].get_ydata(), series[state])
    assert len({lines(ax, state)[0].get_color() for state in odd_states}) == 16
    assert len(ax.collections) == 1  # the band of all the infectious: the state 007_se is no error of 007
    assert set(odd_states) <= {html.unescape(text) for text in drawn_text(ax)}
    assert "Share in state $a_b$" in drawn_text(declared_result.plot(measure="$a_b$"))


@pytest.mark.parametrize(
    ("last", "measure"), [(("C", "A", 0.5), "prevalence"), (("C", "D", 0.5), "final_size"), (None, "outbreak_time")]
)
def test_the_main_measure_follows_from_the_declaration(last, measure):
    states, moves = ["A", "B", "C", *["D"] * (measure == "final_size")], [("B", "C", 0.5), *[last] * bool(last)]
    model = et.Contagion(states=states, infectious={"C": 1}, exposure={"A": "B"}, transitions=moves)
    result = et.run("complete:n=200", model=model, beta=[0.8, 1], initial=2, **SHORT)
    assert_array_equal(result.plot().containers[0][0].get_ydata(), result.summary[measure])
    assert measure in repr(result)


def test_a_jam_is_shown_as_traffic():
    result = et.threshold("ring:n=8", method="jam", capacity=[8, 16], runs=2, steps=100, seed=1)
    ax = result.plot()
    assert_array_equal(lines(ax, "congestion_rate")[0].get_ydata(), result.summary["congestion_rate"])
    assert "β" not in " ".join([ax.get_ylabel(), *legend_texts(ax), repr(result)])
    ax, scan = result.plot(point=1), result.scan.query("point == 1")
    last = scan[scan["round"] == scan["round"].max()]
    assert_array_equal(lines(ax, "last")[0].get_xydata(), last[["rate", "order_parameter"]])


def test_given_axes_are_used_and_the_users_settings_stay(over_beta):
    _, ax = plt.subplots()
    with mpl.rc_context({"font.size": 17}):
        before = dict(mpl.rcParams)
        assert over_beta.plot(ax=ax) is ax
        assert dict(mpl.rcParams) == before
    assert len(plt.get_fignums()) == 1


def test_a_loaded_folder_plots_like_the_fresh_result(tmp_path):
    fresh = et.run(NETWORK, beta=[0.3, 0.6], out=tmp_path, **SHORT)
    loaded = et.load_results(tmp_path)
    for kind in ("sweep", "curves", "network"):
        pictures = []
        for result in (fresh, loaded):
            canvas = result.plot(kind).figure.canvas
            canvas.draw()
            pictures.append(np.asarray(canvas.buffer_rgba()))
        assert_array_equal(*pictures)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"kind": "curve"}, "Did you mean 'curves'"),
        ({"kind": "heatmap"}, "two swept numbers"),
        ({"kind": 1}, "no plot '1'"),
        ({"kind": "scan"}, "only threshold"),
        ({"kind": "protection"}, "only protect gives one. Choose from: curves"),
        ({"measure": "prevalance"}, "Did you mean 'prevalence'"),
        ({"kind": "network", "measure": "peak"}, "no measure 'peak'"),
        ({"measure": "hub_ratio"}, "no value anywhere"),
        ({"measure": ["peak"]}, "no measure"),
        ({"point": 100}, "from 0 to 99"),
        ({"point": 0.5}, "from 0 to 99"),
        ({"ax": "left"}, "Matplotlib Axes"),
    ],
)
def test_what_cannot_be_shown_is_refused_and_leaves_no_figure(over_beta, asked, message):
    with pytest.raises(et.InputError, match=message):
        over_beta.plot(**asked)
    assert not plt.get_fignums()


def test_what_a_result_does_not_hold_is_refused(thresholds):
    with pytest.raises(et.InputError, match="another network"):
        et.theory("ring:n=5,6,7").plot("network", point=0)
    with pytest.raises(et.InputError, match="no fixed network"):
        et.theory("mobile:n=30,side=3", seed=1).plot("network")
    with pytest.raises(et.InputError, match="no setting is swept"):
        et.theory("ring:n=5").plot("sweep")
    with pytest.raises(et.InputError, match="no curves"):
        thresholds.plot("curves")
