"""SIR carried by packets, under routes that avoid hubs. The paper writes ρ for our λ."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from epitraffic.papers.curves import Curve, Estimate, curve, curve_through, curves
from epitraffic.papers.figure import Claim, Figure, Panel, Paper
from epitraffic.papers.setups import AIRLINES, BLOGS, EMAIL, Setup
from epitraffic.papers.studies import Studies
from epitraffic.papers.verdicts import (
    Outcome,
    all_of,
    apart,
    exceeds,
    falls,
    peaks_between,
    power_law,
    rises,
    rises_then_falls,
    within,
)

PAPER = Paper(
    "pu2015",
    "C. Pu, S. Li, J. Yang, Traffic-driven SIR epidemic model on networks, arXiv:1502.05394 (2015)",
    "The paper's text gives no N, ⟨k⟩, γ or μ, so these are chosen and may differ from its own.",
)

OUTBREAK = (
    Setup("")
    .paper(model="packet-sir", beta=1, initial=1, warmup=150, routing="degree", generation="per-node", runs=100)
    .chosen(mu=0.1, rate=0.5, steps=300, outbreaks=64)
    .quick(runs=4, outbreaks=32)
)
GENERATED = OUTBREAK.chosen(n=500, k=6, networks=20, runs=10).quick(n=200, networks=3, runs=2)
RANDOM, STATIC = GENERATED.on("er:n={n},k={k}"), GENERATED.on("static:n={n},k={k},gamma={gamma}").chosen(gamma=2.5)
MODELS = {"Erdős-Rényi": RANDOM, "Static model": STATIC}
NETWORKS = MODELS | {EMAIL.title: OUTBREAK.on(EMAIL)}
WINDOW_REASON = "The ends of the window move with N, ⟨k⟩, γ and λ, which the paper's text does not give and are chosen."
JUMP_REASON = "Where an outbreak already reaches most nodes, its final size has little room to jump."
DENSITY_REASON = "The paper's text gives no range of ⟨k⟩. In dense networks routes are short, and few relays are left."
JAM_NOTE = "In a jam, infectious packets can wait past the end of a run, so the final size is that after 300 steps."
MEASURES = {"peak": "peak", "final_size": "final size"}
# Routes, and with them the curves, jump at α = 0. So a maximum is fitted to these values alone.
POSITIVE, QUICK_POSITIVE = [0.01, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2], [0.01, 0.5, 1, 2]
HEIGHTS, PLACES = range(2)
GROWS = partial(rises, what="the maximum")
Table = Callable[[Setup], pd.DataFrame]


def with_alphas(setup: Setup, *more: float) -> Setup:
    return setup.chosen(alpha=sorted([*POSITIVE, *more])).quick(alpha=sorted([*QUICK_POSITIVE, *more]))


def with_capacity(setup: Setup) -> Setup:
    return setup.paper(capacity=10).chosen(n=1000).quick(n=300)


def measures(table: pd.DataFrame, x: str, prefix: str = "") -> list[Curve]:
    return [curve(table, x, column, f"{prefix}{name}").but(y_name="share") for column, name in MEASURES.items()]


def maxima(table: pd.DataFrame, by: str, prefix: str = "") -> tuple[list[Curve], list[Curve]]:
    """For the peak and for the final size: its maximum over α, and the best α, against another setting."""
    heights, places = [], []
    for column, name in MEASURES.items():
        found = {value: each.part(0.01).maximum() for value, each in curves(table, "alpha", column, by).items()}
        places.append(curve_through({x: place for x, (place, _) in found.items()}, by, "best_alpha", prefix + name))
        heights.append(curve_through({x: height for x, (_, height) in found.items()}, by, "maximum", prefix + name))
    return heights, places


def means(studies: Studies, setup: Setup) -> pd.DataFrame:
    """The summary, rid of its main noise: whether the first node recovers before it makes a packet.

    That has a known chance, whatever the routes. So those outbreaks get their exact weight, and the others the rest.
    """
    study = studies.run(setup)
    runs, table = study.result.runs, study.summary
    if table["capacity"].notna().any():  # a packet that was made may never leave
        return table
    idle, mu, first = (
        column.to_numpy()[runs["point"]] for column in ((1 - table["rate"]).clip(0), table["mu"], 1 / table["nodes"])
    )
    unsent = idle * mu / (1 - idle * (1 - mu))
    weighted = runs.assign(**{name: unsent * first + (1 - unsent) * runs[name] for name in MEASURES})
    return study.averaged(weighted[runs["final_size"] > 1.5 * first], list(MEASURES))


def claim(studies: Studies, text: str, test: Callable[[Table], Outcome], paper_value: str | None = None) -> Claim:
    """The paper does not say whether its means count the outbreaks that stay small. Ours do."""

    def major(setup: Setup) -> pd.DataFrame:
        runs = (study := studies.run(setup)).result.runs
        return study.averaged(runs[runs["final_size"] >= 0.05], list(MEASURES))

    outcome = test(partial(means, studies))
    return Claim(text, outcome, paper_value, readings=lambda: {"only outbreaks that reach 5% count": test(major)})


def trend(
    studies: Studies, text: str, setups: dict[str, Setup], by: str, test: Callable[[Curve], Outcome], of: int
) -> Claim:
    """A claim on each curve of the maxima (`of` is HEIGHTS) or of the best α (PLACES)."""

    def outcome(table: Table) -> Outcome:
        found = (maxima(table(setup), by, title and f"{title}, ")[of] for title, setup in setups.items())
        return all_of(test(each) for pair in found for each in pair)

    return claim(studies, text, outcome)


@PAPER.figure(2, "The outbreak in time", needs=[EMAIL])
def state(studies: Studies) -> Figure:
    states, by_alpha, peaked, moved = [], [], [], []
    for title, setup in NETWORKS.items():
        study = studies.run(setup.chosen(alpha=[-1, 0, 0.5], steps=150, outbreaks=8))
        series = study.series
        shortest = series[series["alpha"] == 0]
        shares = [curve(shortest, "step", state, state) for state in ("susceptible", "infected", "recovered")]
        states.append(Panel(f"{title}, α = 0", [each.but(y_name="share") for each in shares]))
        by_alpha.append(Panel(title, curves(series, "step", "infected", "alpha").values()))
        peaked.append(rises_then_falls(shares[1].but(label=title)))
        sizes = curve(study.summary, "alpha", "final_size", title)
        moved.append(apart(sizes.at(-1), sizes.at(0.5), "the final size", 0.05))
    return Figure(
        states + by_alpha,
        [
            Claim("The infected share rises to a peak and falls, as S turns into R", all_of(peaked)),
            Claim("The curves move with α", all_of(moved)),
        ],
    )


@PAPER.figure(3, "Peak, final size and load spread against α", needs=[EMAIL])
def by_routing(studies: Studies) -> Figure:
    setups = {title: with_alphas(setup, -1, -0.01, 3) for title, setup in NETWORKS.items()}
    tables = {title: means(studies, setup) for title, setup in setups.items()}
    loads = {title: curve(table, "alpha", "load_spread") for title, table in tables.items()}
    evenest = {title: load.part(0.01).times(-1).maximum()[0] for title, load in loads.items()}

    def sizes(table: Table) -> list[tuple[str, Curve]]:
        return [(title, each) for title in setups for each in measures(table(setups[title]), "alpha", f"{title}, ")]

    def jumps(table: Table) -> Outcome:
        ratios = [(each.at(0.01) / each.at(-0.01)).named(each.label) for _, each in sizes(table)]
        return within(ratios, "the value at α = 0.01 over that at -0.01", 1.1)

    def near_evenest(table: Table) -> Outcome:
        offsets = [each.part(0.01).maximum()[0] - evenest[title] for title, each in sizes(table)]
        return within(offsets, "the best α less that of the least spread", -0.5, 0.5)

    return Figure(
        [Panel(title, measures(table, "alpha")) for title, table in tables.items()]
        + [Panel(title, [load]) for title, load in loads.items()],
        [
            claim(
                studies,
                "Peak and final size rise, then fall with α",
                lambda table: all_of(rises_then_falls(each) for _, each in sizes(table)),
            ),
            claim(studies, "Peak and final size jump at α = 0", jumps)._replace(reason=JUMP_REASON),
            claim(studies, "The best α lies near that of the least load spread", near_evenest, "0"),
        ],
    )


BY_TRAFFIC = with_alphas(STATIC).chosen(rate=[0.1, 0.2, 0.5, 1])  # the paper names the first three


@PAPER.figure(4, "Peak and final size against α, by traffic")
def routing_and_traffic(studies: Studies) -> Figure:
    table = means(studies, BY_TRAFFIC)
    factors = [each.at(0.5) / each.at(0.2) for each in maxima(table, "rate")[HEIGHTS]]
    return Figure(
        [Panel("Static model", curves(table, "alpha", column, "rate").values()) for column in MEASURES],
        [trend(studies, "Both maxima grow with λ", {"": BY_TRAFFIC}, "rate", GROWS, HEIGHTS)],
        f"From λ = 0.2 to 0.5 the highest peak grows {factors[0].value:.1f} times, and the largest final size "
        f"{factors[1].value:.1f} times. The paper, with parameters of its own, has nearly 6 and 4.",
    )


@PAPER.figure(5, "The maxima and the best α against traffic")
def best_by_traffic(studies: Studies) -> Figure:
    setups = {"": BY_TRAFFIC}
    return Figure(
        [Panel("Static model", each) for each in maxima(means(studies, BY_TRAFFIC), "rate")],
        [
            trend(studies, "Both maxima grow with λ", setups, "rate", GROWS, HEIGHTS),
            trend(studies, "The best α falls with λ", setups, "rate", partial(falls, what="the best α"), PLACES),
        ],
    )


@PAPER.figure(6, "What the hubs spread over what they clean")
def hubs(studies: Studies) -> Figure:
    def grows(table: pd.DataFrame) -> Outcome:
        return all_of(rises(each, "the ratio") for each in curves(table, "rate", "hub_ratio", "alpha").values())

    study = studies.run(STATIC.chosen(alpha=[0, 0.5], rate=[0.1, 0.2, 0.5, 1]))
    runs = study.result.runs
    return Figure(
        [Panel("Static model, top 1% by degree", curves(study.summary, "rate", "hub_ratio", "alpha").values())],
        [
            Claim(
                "The hub ratio grows with λ",
                grows(study.summary),
                reason="The paper gives neither its α nor how it averages the ratio.",
                readings=lambda: {"the ratio is a mean over outbreaks": grows(study.averaged(runs, ["hub_ratio"]))},
            )
        ],
    )


@PAPER.figure(7, "The maxima and the best α against the mean degree")
def by_density(studies: Studies) -> Figure:
    def above_zero(table: Table) -> Outcome:
        return all_of(
            peaks_between(each.but(label=f"{title}, {name}, {each.label}"), 0.01, POSITIVE[-1])
            for title, setup in setups.items()
            for column, name in MEASURES.items()
            for each in curves(table(setup), "alpha", column, "k").values()
        )

    setups = {  # in dense networks the top is flat, and its place takes many networks
        title: with_alphas(setup, -0.2).chosen(k=[4, 8, 16], networks=60).quick(networks=3)
        for title, setup in MODELS.items()
    }
    panels, falling = [], partial(falls, what="the best α")
    for title, setup in setups.items():
        table = means(studies, setup)
        panels += [Panel(title, curves(table, "alpha", column, "k").values()) for column in MEASURES]
        panels += [Panel(title, each) for each in maxima(table, "k")]
    return Figure(
        panels,
        [
            trend(studies, "Both maxima grow with ⟨k⟩", setups, "k", GROWS, HEIGHTS)._replace(reason=DENSITY_REASON),
            trend(studies, "The best α falls with ⟨k⟩", setups, "k", falling, PLACES)._replace(reason=DENSITY_REASON),
            claim(studies, "The best α stays above 0", above_zero),
        ],
        columns=4,
    )


@PAPER.figure(8, "The maxima and the best α against γ")
def by_homogeneity(studies: Studies) -> Figure:
    def level(heights: Curve) -> Outcome:
        return power_law(heights.part(4), 0, 0.2)

    setups = {"": with_alphas(STATIC).chosen(gamma=[2.1, 3, 4, 6])}
    return Figure(
        [Panel("Static model", each) for each in maxima(means(studies, setups[""]), "gamma")],
        [
            trend(studies, "Both maxima grow with γ", setups, "gamma", GROWS, HEIGHTS),
            trend(studies, "Both maxima level off, from γ = 4 to 6", setups, "gamma", level, HEIGHTS),
            trend(studies, "The best α rises with γ", setups, "gamma", partial(rises, what="the best α"), PLACES),
        ],
    )


@PAPER.figure(9, "Jam, peak and final size against α, with capacity 10")
def limited_by_routing(studies: Studies) -> Figure:
    def free_in_window(load: Curve, what: str, limit: float) -> Outcome:
        inside, outside = load.part(0.6, 1).points(), load.part(high=0.4).points() + load.part(1.2).points()
        return all_of(
            [
                within(inside, f"from α = 0.6 to 1 {what}", high=limit),
                within(outside, "up to 0.4 and from 1.2 on it", low=limit),
            ]
        )

    def best(column: str, quoted: float, table: Table) -> Outcome:
        place, _ = curve(table(setup), "alpha", column).maximum()
        return within([place.named("best α")], "the best α", quoted - 0.2, quoted + 0.2)

    setup = with_capacity(STATIC).chosen(alpha=[0, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1.2, 1.5], networks=100, runs=5)
    setup = setup.quick(alpha=[0, 0.4, 0.6, 1, 1.2], networks=3, runs=2)
    table = means(studies, setup)
    jam, onset = (curve(table, "alpha", column) for column in ("order_parameter", "congestion_rate"))
    return Figure(
        [Panel("Static model", [jam]), Panel("Static model", measures(table, "alpha"))],
        [
            Claim(
                "Traffic flows freely only for α from 0.6 to 1",
                free_in_window(jam, "the order parameter", 0.01),
                "0.6 to 1",
                WINDOW_REASON,
                lambda: {
                    "a jam begins with its first node, by the flows (0.5 less the λ of the jam)": free_in_window(
                        onset.but(y=0.5 - onset.y), "that", 0
                    )
                },
            ),
            claim(studies, "The peak is highest at α = 0.7", partial(best, "peak", 0.7), "0.7"),
            claim(studies, "The final size is largest at α = 0.9", partial(best, "final_size", 0.9), "0.9"),
        ],
        JAM_NOTE,
    )


@PAPER.figure(10, "Peak and final size against traffic, with capacity 10")
def limited_by_traffic(studies: Studies) -> Figure:
    def peaked(setup: Setup, table: Table) -> Outcome:
        return all_of(map(rises_then_falls, measures(table(setup), "rate")))

    rates = [0.05, 0.2, 1, 2, 4]
    setups = {
        title: with_capacity(setup).paper(alpha=0).chosen(rate=rates, runs=5, outbreaks=8).quick(runs=2)
        for title, setup in MODELS.items()
    }
    return Figure(
        [Panel(title, measures(means(studies, setup), "rate"), "x") for title, setup in setups.items()],
        [
            claim(
                studies, f"{title}: peak and final size rise with λ, then fall as the jam grows", partial(peaked, each)
            )
            for title, each in setups.items()
        ],
        JAM_NOTE,
    )


@PAPER.figure(11, "Routing by degree and by its logarithm", needs=[EMAIL, BLOGS, AIRLINES])
def by_cost(studies: Studies) -> Figure:
    panels: dict[str, list[Panel]] = {column: [] for column in MEASURES}
    ratios, flatter = [], []
    for file in (EMAIL, BLOGS, AIRLINES):
        setup = OUTBREAK.on(file).paper(routing=["degree", "log-degree"]).chosen(directed=False, outbreaks=4)
        alphas = setup.chosen(alpha=[-1, -0.01, 0.01, 0.4, 0.8, 1.3, 2, 3]).quick(alpha=[0.01, 0.8, 3], outbreaks=16)
        table = studies.run(alphas).summary
        for column, name in MEASURES.items():
            plain, logarithmic = curves(table, "alpha", column, "routing").values()
            panels[column].append(Panel(file.title, [plain, logarithmic]))
            where = f"{file.title}, {name}"
            ratios.append((highest(logarithmic) / highest(plain)).named(where))
            flatter.append((fall_to_end(plain).named(f"{where}, degree"), fall_to_end(logarithmic).named("log-degree")))
    return Figure(
        [panel for row in panels.values() for panel in row],
        [
            Claim("Both routings reach nearly the same maxima", within(ratios, "log-degree / degree", 0.85, 1.15), "1"),
            Claim(
                "Under log-degree routing, peak and final size vary more slowly with α",
                exceeds(flatter, "the fall from the maximum to α = 3 is larger under degree routing"),
            ),
        ],
        "The paper's text names only the e-mail network. The other two are stand-ins, read as undirected.",
    )


def highest(sizes: Curve) -> Estimate:
    return max(sizes.points(), key=lambda point: point.value)


def fall_to_end(sizes: Curve) -> Estimate:
    return highest(sizes) - sizes.points()[-1]
