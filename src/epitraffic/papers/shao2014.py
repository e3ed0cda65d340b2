"""Weighted networks, with routes that follow the weights. The paper writes λ for our β, and β for our λ."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.papers.bench import Bench
from epitraffic.papers.curves import Curve, curve, curves, gathered, setting
from epitraffic.papers.datasets import COAUTHORS
from epitraffic.papers.figure import Claim, Figure, Panel, Paper
from epitraffic.papers.setups import Setup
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
    .quick(n=250, networks=4, runs=8)
)
SI = BBV.paper(model="si", beta=0.01).chosen(initial=1, steps=400, alpha=[-1, 0, 1])
SIS = BBV.paper(mu=1, initial_fraction=0.2).chosen(model="sis", steps=200).quick(steps=100)
THRESHOLD = SIS.chosen(method="survival", alpha=[-1, -0.5, 0, 0.1, 0.2, 0.3, 0.5, 1]).quick(alpha=[-1, 0, 0.2, 0.5, 1])
QUOTED = {-1: 0.0521, 0: 0.1220, 0.2: 0.1877, 1: 0.0608}
CHECKED_STEPS = (50, 100, 200)
SIS_NOTE = "The paper says SIR, but derives and describes an endemic state, so this is SIS."


def growth(bench: Bench, setup: Setup) -> dict[float, Curve]:
    return curves(bench.run(setup).series, "step", "infected", "alpha")


def slowest_at_zero(text: str, by_alpha: dict[float, Curve]) -> Claim:
    shares = gathered({alpha: each.at(100) for alpha, each in by_alpha.items()}, "alpha", "infected")
    others = shares.only(shares.x != 0).points()
    return Claim(
        text,
        exceeds([(other, shares.at(0)) for other in others], "the share at step 100 is higher than at α = 0"),
    )


def variants(bench: Bench, setups: dict[str, Setup]) -> Figure:
    found = {title: growth(bench, setup) for title, setup in setups.items()}
    return Figure(
        [Panel(title, by_alpha.values()) for title, by_alpha in found.items()],
        [slowest_at_zero(f"With {title}, spreading is slowest at α = 0", each) for title, each in found.items()],
    )


@PAPER.figure(1, "The infected share in time, by routing")
def spreading(bench: Bench) -> Figure:
    by_alpha = growth(bench, SI.chosen(alpha=[-1, -0.5, 0, 0.5, 1]))
    return Figure(
        [Panel("β = 0.01, λ = 1", by_alpha.values())], [slowest_at_zero("Spreading is slowest at α = 0", by_alpha)]
    )


@PAPER.figure(2, "Twice the β against twice the traffic")
def product(bench: Bench) -> Figure:
    catching, busy = growth(bench, SI.paper(beta=0.02)), growth(bench, SI.paper(rate=2))
    same = (
        follows(each.only(np.isin(each.x, CHECKED_STEPS)), busy[alpha], "the ratio of the two shares", 0.2)
        for alpha, each in catching.items()
    )
    return Figure(
        [Panel("β = 0.02, λ = 1", catching.values()), Panel("β = 0.01, λ = 2", busy.values())],
        [Claim("Only the product βλ matters", all_of(same), "1")],
    )


@PAPER.figure(3, "The infected share for other δ")
def other_increments(bench: Bench) -> Figure:
    return variants(bench, {"δ = 3": SI.paper(delta=3), "δ = 12": SI.paper(delta=12)})


@PAPER.figure(4, "The infected share for other m and n")
def other_sizes(bench: Bench) -> Figure:
    return variants(bench, {"m = 3": SI.paper(m=3), "twice the nodes": SI.paper(n=2000).quick(n=500)})


def with_formulas(table: pd.DataFrame) -> list[Curve]:
    return [
        curve(table, "alpha", "threshold", "simulated"),
        curve(table, "alpha", "threshold_hmf", "the paper's formula", style="formula"),
        curve(table, "alpha", "threshold_spectral", "spectral", style="formula"),
    ]


def sir_thresholds(bench: Bench) -> Curve:
    setup = BBV.paper(model="sir", mu=1, alpha=list(QUOTED)).chosen(steps=100, runs=200).quick(runs=200)
    return curve(bench.threshold(setup).summary, "alpha", "threshold", "simulated, SIR", style="marks")


def peak_claim(text: str, measured: Curve) -> Claim:
    return Claim(text, peaks_between(measured, 0.1, 0.3), "0.2")


@PAPER.figure(5, "Dying out and lasting, around the threshold")
def around_threshold(bench: Bench) -> Figure:
    series = bench.run(SIS.paper(alpha=list(QUOTED)).chosen(beta=[0.02, 0.05, 0.08, 0.12, 0.19], steps=60)).series
    table = bench.threshold(THRESHOLD).summary
    measured, formula, spectral = with_formulas(table[table["alpha"].isin(list(QUOTED))])
    quoted = formula.but(label="quoted", y=np.array(list(QUOTED.values())), se=np.zeros(len(QUOTED)), style="marks")
    numbers = "0.0521, 0.1220, 0.1877, 0.0608"
    return Figure(
        [
            *(
                Panel(setting("alpha", alpha), curves(rows, "step", "infected", "beta").values())
                for alpha, rows in series.groupby("alpha")
            ),
            Panel("Thresholds", [measured, sir_thresholds(bench), quoted, formula, spectral]),
        ],
        [
            Claim(
                "The thresholds at α = -1, 0, 0.2 and 1 are the four that the paper quotes",
                near(measured.points(), QUOTED.values(), "the simulated threshold", 0.25),
                numbers,
                "The paper does not say how long a contagion must last to count, and its own formula does not give "
                "these numbers either.",
            ),
            Claim(
                "The paper's formula gives the four quoted thresholds",
                near(formula.points(), QUOTED.values(), "the formula's value", 0.25),
                numbers,
                "With exact flows, ⟨b⟩/(λN⟨b²⟩) gives neither these numbers nor their order. The paper does not "
                "say how it computed b.",
            ),
            Claim(
                "The simulated threshold equals the formula",
                follows(measured, formula, "simulated / formula", 0.25),
                "1",
                "The formula takes the flow between two nodes as the product of their loads, which makes the largest "
                "hub infect itself. The spectral threshold, from the true flows, is much closer.",
            ),
        ],
        f"{SIS_NOTE} The threshold of SIR from one node is shown beside it.",
    )


@PAPER.figure(6, "The threshold against α")
def threshold_by_routing(bench: Bench) -> Figure:
    measured, *formulas = with_formulas(bench.threshold(THRESHOLD).summary)
    return Figure(
        [Panel("λ = 1", [measured, sir_thresholds(bench), *formulas])],
        [peak_claim("The threshold peaks near α = 0.2", measured)],
        SIS_NOTE,
    )


@PAPER.figure(7, "The threshold at twice the traffic")
def doubled_traffic(bench: Bench) -> Figure:
    half = with_formulas(bench.threshold(THRESHOLD).summary)[0].times(0.5).but(label="half that at λ = 1")
    doubled, *formulas = with_formulas(bench.threshold(THRESHOLD.paper(rate=2)).summary)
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


def family(bench: Bench, name: str, values: list[Any], quick: list[Any] | None = None) -> dict[Any, Curve]:
    """Thresholds as one parameter of the network leaves the value that it has in figure 6."""
    setup = THRESHOLD.chosen(alpha=[-0.5, 0, 0.1, 0.2, 0.3, 0.5, 1], **{name: values}).cut(networks=8, runs=10)
    setup = setup.quick(alpha=[-1, 0, 0.2, 0.5, 1], **{name: quick or values})
    usual, others = bench.threshold(THRESHOLD).summary, bench.threshold(setup).summary
    table = pd.concat([usual[usual["alpha"].isin(others["alpha"])], others])
    return curves(table.sort_values(name), "alpha", "threshold", name)


def peak_moves(first: Curve, last: Curve) -> Outcome:
    return apart(first.crest()[0], last.crest()[0], "the α of the peak", 0.05)


def only_height_changes(compared: Iterable[Curve]) -> Outcome:
    first, *_, last = compared
    (first_place, first_height), (last_place, last_height) = first.crest(), last.crest()
    shift = (last_place - first_place).named(f"shift from {first.label} to {last.label}")
    return all_of(
        [within([shift], "the shift of the peak", -0.1, 0.1), apart(first_height, last_height, "its height", 0.005)]
    )


@PAPER.figure(8, "The threshold for other δ and m")
def by_increment_and_links(bench: Bench) -> Figure:
    by_delta, by_m = family(bench, "delta", [0, 1, 12]), family(bench, "m", [3, 9])
    flat = by_delta[0]
    level = [point / flat.at(0) for point in flat.only(flat.x != 0).points()]
    return Figure(
        [Panel("m = 6", by_delta.values()), Panel("δ = 6", by_m.values())],
        [
            Claim("δ moves the peak", peak_moves(by_delta[1], by_delta[12])),
            Claim("At δ = 0 the curve is flat", within(level, "the threshold over that at α = 0", 0.85, 1.15), "1"),
            Claim("m changes only the height", only_height_changes(by_m.values())),
        ],
        SIS_NOTE,
    )


@PAPER.figure(9, "The threshold for other n and w0")
def by_size_and_weight(bench: Bench) -> Figure:
    by_n, by_w0 = family(bench, "n", [500, 2000], quick=[125, 500]), family(bench, "w0", [10])
    return Figure(
        [Panel("w0 = 1", by_n.values()), Panel("", by_w0.values())],
        [
            Claim("n changes only the height", only_height_changes(by_n.values())),
            Claim("w0 moves the peak", peak_moves(by_w0[1], by_w0[10])),
        ],
        SIS_NOTE,
    )


@PAPER.figure(10, "The threshold on a co-authorship network", needs=[COAUTHORS])
def coauthors(bench: Bench) -> Figure:
    setup = (
        THRESHOLD.on(COAUTHORS)
        .without("n", "m", "delta", "w0", "networks")
        .chosen(alpha=[-0.5, 0, 0.1, 0.2, 0.3, 0.5, 1], warmup=40, flows="exact")
        .quick(alpha=[0, 0.2, 1], flows="sampled")
    )
    measured, *formulas = with_formulas(bench.threshold(setup).summary)
    return Figure(
        [Panel("High-energy theory, 5835 authors", [measured, *formulas])],
        [peak_claim("The threshold peaks near α = 0.2", measured)],
        SIS_NOTE,
    )
