"""Weighted networks, with routes that follow the weights. The paper writes λ for our β, and β for our λ."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epitraffic.papers.curves import Curve, curve, curves, setting, threshold_formulas, with_student_errors
from epitraffic.papers.figure import DEGREE_CLASSES, THRESHOLD_READINGS, Claim, Figure, Panel, Paper
from epitraffic.papers.setups import COAUTHORS, Setup
from epitraffic.papers.studies import Studies
from epitraffic.papers.verdicts import Outcome, all_of, apart, exceeds, follows, near, peaks_between, within

PAPER = Paper(
    "shao2014",
    "F. Shao, B. Cheng, Traffic driven epidemic spreading in weighted networks with different routes (2014)",
    "The paper gives neither the length of its runs nor all of the values that it compares.",
)

BBV = (
    Setup("bbv:n={n},m={m},delta={delta},w0={w0}")
    .paper(n=1000, m=6, delta=6, w0=1, routing="weight", generation="per-node", rate=1, networks=20, runs=20)
    .chosen(warmup=20)
    .quick(n=250, networks=2, runs=8)
)
SI = (
    BBV.paper(model="si", beta=0.01)
    .chosen(initial=1, steps=[100, 200], outbreaks=32, alpha=[-1, 0, 1])
    .quick(networks=3, runs=3)
)
SIS = BBV.paper(mu=1, initial_fraction=0.2).chosen(model="sis", steps=200).quick(steps=100)
# At α = 0 many paths tie, and the threshold jumps. So the place of the peak is fitted to these values alone.
POSITIVE, QUICK_POSITIVE = [0.02, 0.1, 0.2, 0.3, 0.45, 0.7], [0.02, 0.2, 0.45, 0.7]
THRESHOLD = SIS.chosen(method="survival", alpha=[-1, -0.3, 0, *POSITIVE, 1]).quick(alpha=[-1, 0, *QUICK_POSITIVE, 1])
# The top of this curve is flat, and four figures compare with it.
CENTRAL = THRESHOLD.chosen(runs=60).quick(runs=8)
QUOTED = {-1: 0.0521, 0: 0.1220, 0.2: 0.1877, 1: 0.0608}
# Networks and runs, where the paper's 20 of each leave the place of the peak open.
_SAMPLES = {("delta", 1): (30, 20), ("m", 3): (20, 60), ("m", 9): (20, 60), ("n", 250): (60, 20)}
CHECKED_STEPS = (50, 100, 200)
SIS_NOTE = "The paper says SIR, but derives and describes an endemic state, so this is SIS."


def growth(studies: Studies, setup: Setup) -> dict[float, Curve]:
    series = studies.run(setup).series
    return curves(series[series["steps"] == series["steps"].max()], "step", "infected", "alpha")


def share_at(studies: Studies, setup: Setup, step: int) -> Curve:
    """The final size of runs that end at this step, since that is known run by run and so can be paired."""
    table = studies.run(setup).summary
    return curve(table[table["steps"] == step], "alpha", "final_size").but(y_name=f"infected_at_step_{step}")


def slowest_at_zero(studies: Studies, text: str, setup: Setup) -> Claim:
    def test(setup: Setup, step: int) -> Outcome:
        shares = share_at(studies, setup, step)
        pairs = [(other, shares.at(0)) for other in shares.only(shares.x != 0).points()]
        return exceeds(pairs, f"the share at step {step} is higher than at α = 0")

    return Claim(
        text,
        test(setup, 100),
        "above 0",
        "Routes move the spread by only a few percent, and avoiding the heavy links of the hubs can slow it further. "
        "The paper gives no errors for its curves.",
        lambda: {
            "the curves are compared later": test(setup, 200),
            "ten nodes start infected": test(setup.chosen(initial=10, steps=50, networks=5, runs=10), 50),
        },
    )


def variants(studies: Studies, setups: dict[str, Setup], text: str = "With {}, spreading") -> Figure:
    return Figure(
        [Panel(title, growth(studies, setup).values()) for title, setup in setups.items()]
        + [Panel(title, [share_at(studies, setup, 100)]) for title, setup in setups.items()],
        [slowest_at_zero(studies, f"{text.format(title)} is slowest at α = 0", each) for title, each in setups.items()],
        columns=2,
    )


@PAPER.figure(1, "The infected share in time, by routing")
def spreading(studies: Studies) -> Figure:
    setup = SI.chosen(alpha=[-1, -0.5, 0, 0.5, 1], networks=50).quick(networks=3)
    return variants(studies, {"β = 0.01, λ = 1": setup}, "Spreading")


@PAPER.figure(2, "Twice the β against twice the traffic")
def product(studies: Studies) -> Figure:
    table = studies.run(SI.paper(beta=[0.01, 0.02], rate=[1, 2]).chosen(steps=200, outbreaks=8)).series
    contagious, busy = (
        curves(table[(table["beta"] == beta) & (table["rate"] == rate)], "step", "infected", "alpha")
        for beta, rate in ((0.02, 1), (0.01, 2))
    )
    same = (
        follows(each.only(np.isin(each.x, CHECKED_STEPS)), busy[alpha], "the ratio of the two shares", 0.2)
        for alpha, each in contagious.items()
    )
    return Figure(
        [Panel("β = 0.02, λ = 1", contagious.values()), Panel("β = 0.01, λ = 2", busy.values())],
        [Claim("Only the product βλ matters", all_of(same), "1")],
    )


@PAPER.figure(3, "The infected share for other δ")
def other_increments(studies: Studies) -> Figure:
    return variants(studies, {"δ = 3": SI.paper(delta=3), "δ = 12": SI.paper(delta=12)})


@PAPER.figure(4, "The infected share for other m and n")
def other_sizes(studies: Studies) -> Figure:
    # Sparse networks differ among themselves more than runs do.
    sparse = SI.paper(m=3).chosen(networks=200).quick(networks=3)
    large = SI.paper(n=2000).quick(n=500)
    return variants(studies, {"m = 3": sparse, "twice the nodes": large})


def thresholds(studies: Studies, setup: Setup) -> Curve:
    return curve(studies.threshold(setup).summary, "alpha", "threshold", "simulated")


def with_formulas(studies: Studies, setup: Setup) -> list[Curve]:
    return [thresholds(studies, setup), *threshold_formulas(studies.threshold(setup).summary, "alpha")]


def sir_thresholds(studies: Studies) -> Curve:
    setup = BBV.paper(model="sir", mu=1, alpha=list(QUOTED)).chosen(steps=100, runs=100).quick(runs=200)
    return thresholds(studies, setup).but(label="simulated, SIR", style="marks")


def peak_claim(text: str, measured: Curve) -> Claim:
    return Claim(text, peaks_between(measured, 0.1, 0.3), "0.2")


def other_formulas(studies: Studies) -> dict[str, Curve]:
    """The paper's formula, with other meanings of the betweenness b."""
    setup = BBV.without("runs", "warmup").paper(model="sir", mu=1, alpha=list(QUOTED)).chosen(networks=5, steps=2)
    found = {
        name: curve(studies.theory(setup.chosen(**settings)).summary, "alpha", "threshold_hmf")
        for name, settings in DEGREE_CLASSES.items()
    }
    nodes = studies.theory(setup).result.nodes
    # At λ = 1 a node is the destination of one packet a step and the source of one, and the formula is ⟨x⟩/⟨x²⟩.
    for name, ends in {"b counts neither end of a route": -1, "b counts both ends": 1}.items():
        load = nodes["traffic"] + ends
        sums = nodes.assign(load=load, square=load**2).groupby(["alpha", "network"])[["load", "square"]].sum()
        table = (sums["load"] / sums["square"]).groupby("alpha").agg(threshold="mean", threshold_se="sem")
        found[name] = curve(with_student_errors(table.reset_index(), nodes["network"].nunique()), "alpha", "threshold")
    return found


@PAPER.figure(5, "Dying out and lasting, around the threshold")
def around_threshold(studies: Studies) -> Figure:
    series = studies.run(SIS.paper(alpha=list(QUOTED)).chosen(beta=[0.02, 0.05, 0.08, 0.12, 0.19], steps=60)).series
    measured, formula, *others = (each.only(np.isin(each.x, list(QUOTED))) for each in with_formulas(studies, CENTRAL))
    quoted = formula.but(label="quoted", y=np.array(list(QUOTED.values())), se=np.zeros(len(QUOTED)), style="marks")
    numbers = "0.0521, 0.1220, 0.1877, 0.0608"

    def other_thresholds() -> dict[str, Curve]:
        setup = THRESHOLD.chosen(alpha=list(QUOTED), networks=5)
        found = {name: thresholds(studies, setup.chosen(**settings)) for name, settings in THRESHOLD_READINGS.items()}
        return found | {"the model is SIR": sir_thresholds(studies)}

    def as_quoted(found: Curve) -> Outcome:
        return near(found.points(), QUOTED.values(), "the threshold", 0.25)

    def equal(simulated: Curve, expected: Curve) -> Outcome:
        return follows(simulated, expected, "simulated / formula", 0.25)

    return Figure(
        [
            *(
                Panel(setting("alpha", alpha), curves(rows, "step", "infected", "beta").values())
                for alpha, rows in series.groupby("alpha")
            ),
            Panel("Thresholds", [measured, sir_thresholds(studies), quoted]),
            Panel("Formulas", [measured, formula, *others]),
        ],
        [
            Claim(
                "The thresholds at α = -1, 0, 0.2 and 1 are the four that the paper quotes",
                as_quoted(measured),
                numbers,
                "No reading that was tried gives them, and the paper's own formula does not either.",
                lambda: {name: as_quoted(each) for name, each in other_thresholds().items()},
            ),
            Claim(
                "The paper's formula gives the four quoted thresholds",
                as_quoted(formula),
                numbers,
                "With exact flows, ⟨b⟩/(λN⟨b²⟩) gives neither these numbers nor their order. The paper does not "
                "say how it computed b.",
                lambda: {name: as_quoted(each) for name, each in other_formulas(studies).items()},
            ),
            Claim(
                "The simulated threshold equals the formula",
                equal(measured, formula),
                "1",
                "The formula takes the flow between two nodes as the product of their loads, which makes the largest "
                "hub infect itself. The spectral and corrected thresholds, from the true flows, are much closer.",
                lambda: (
                    {name: equal(each, formula) for name, each in other_thresholds().items()}
                    | {name: equal(measured, each) for name, each in other_formulas(studies).items()}
                ),
            ),
        ],
        f"{SIS_NOTE} The threshold of SIR from one node is shown beside it.",
    )


@PAPER.figure(6, "The threshold against α")
def threshold_by_routing(studies: Studies) -> Figure:
    measured, *formulas = with_formulas(studies, CENTRAL)
    return Figure(
        [Panel("λ = 1", [measured, sir_thresholds(studies), *formulas])],
        [peak_claim("The threshold peaks near α = 0.2", measured)],
        SIS_NOTE,
    )


@PAPER.figure(7, "The threshold at twice the traffic")
def doubled_traffic(studies: Studies) -> Figure:
    half = thresholds(studies, CENTRAL).times(0.5).but(label="half that at λ = 1")
    doubled, *formulas = with_formulas(
        studies, THRESHOLD.paper(rate=2).chosen(alpha=[-1, 0, 0.1, 0.2, 0.45, 1]).quick(alpha=[0, 0.2, 1])
    )
    return Figure(
        [Panel("λ = 2", [doubled, half.but(style="marks"), *formulas])],
        [
            Claim(
                "Twice the traffic halves the threshold", follows(doubled, half, "its ratio to that half", 0.25), "1"
            ),
            peak_claim("The peak stays near α = 0.2", doubled),
        ],
        SIS_NOTE,
    )


def variant(name: str, value: Any) -> Setup:
    """One parameter of the network leaves the value that it has in figure 6."""
    if value == THRESHOLD.full[name].value:
        return CENTRAL
    setup = THRESHOLD.chosen(alpha=POSITIVE, **{name: value}).quick(alpha=QUICK_POSITIVE)
    if sample := _SAMPLES.get((name, value)):
        setup = setup.chosen(networks=sample[0], runs=sample[1]).quick(networks=2, runs=8)
    return setup.quick(n=value // 4) if name == "n" else setup


def positive_part(studies: Studies, name: str, value: Any, **reading: Any) -> Curve:
    setup = variant(name, value)
    found = thresholds(studies, setup.chosen(alpha=POSITIVE, networks=5, runs=20, **reading) if reading else setup)
    return found.part(POSITIVE[0], POSITIVE[-1]).but(label=setting(name, value))


def peak_moves(first: Curve, last: Curve) -> Outcome:
    return apart(first.maximum()[0], last.maximum()[0], "the α of the peak", 0.05)


def only_height_changes(first: Curve, last: Curve) -> Outcome:
    (first_place, first_height), (last_place, last_height) = first.maximum(), last.maximum()
    shift = (last_place - first_place).named(f"shift from {first.label} to {last.label}")
    return all_of(
        [within([shift], "the shift of the peak", -0.1, 0.1), apart(first_height, last_height, "its height", 0.005)]
    )


def family(
    studies: Studies, name: str, values: list[Any], text: str, test: Callable[[Curve, Curve], Outcome]
) -> tuple[list[Curve], Claim]:
    """The curves for some values of a parameter, and a claim on the first and the last."""

    def outcome(**reading: Any) -> Outcome:
        return test(*(positive_part(studies, name, value, **reading) for value in (values[0], values[-1])))

    reason = "The paper gives neither the values that it compares nor how finely it steps through α."
    claim = Claim(text, outcome(), None, reason, lambda: {k: outcome(**v) for k, v in THRESHOLD_READINGS.items()})
    return [positive_part(studies, name, value) for value in values], claim


@PAPER.figure(8, "The threshold for other δ and m")
def by_increment_and_links(studies: Studies) -> Figure:
    by_delta, delta_claim = family(studies, "delta", [1, 6, 12], "δ moves the peak", peak_moves)
    by_m, m_claim = family(studies, "m", [3, 6, 9], "m changes only the height", only_height_changes)
    flat = thresholds(studies, THRESHOLD.paper(delta=0).chosen(alpha=[0, 0.2, 0.7])).but(label="δ = 0")
    level = within([point / flat.at(0) for point in flat.points()[1:]], "the threshold over that at α = 0", 0.85, 1.15)
    return Figure(
        [Panel("m = 6", [flat, *by_delta]), Panel("δ = 6", by_m)],
        [delta_claim, Claim("At δ = 0 the curve is flat", level, "1"), m_claim],
        SIS_NOTE,
    )


@PAPER.figure(9, "The threshold for other n and w0")
def by_size_and_weight(studies: Studies) -> Figure:
    by_n, n_claim = family(studies, "n", [250, 500, 1000], "n changes only the height", only_height_changes)
    by_w0, w0_claim = family(studies, "w0", [1, 10], "w0 moves the peak", peak_moves)
    note = f"{SIS_NOTE} The quick size has a quarter of each n." if studies.quick else SIS_NOTE
    return Figure([Panel("w0 = 1", by_n), Panel("n = 1000", by_w0)], [n_claim, w0_claim], note)


@PAPER.figure(10, "The threshold on a co-authorship network", needs=[COAUTHORS])
def coauthors(studies: Studies) -> Figure:
    setup = (
        THRESHOLD.on(COAUTHORS)
        .without("n", "m", "delta", "w0", "networks")
        .chosen(alpha=[-0.3, 0, 0.1, 0.2, 0.45], warmup=40, flows="exact")
        .quick(alpha=[0, 0.2], flows="sampled")
    )
    measured, *formulas = with_formulas(studies, setup)
    return Figure(
        [Panel("High-energy theory, 5835 authors", [measured, *formulas])],
        [peak_claim("The threshold peaks near α = 0.2", measured)],
        SIS_NOTE,
    )
