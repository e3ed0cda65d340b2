"""SIS on scale-free networks: traffic sets the threshold, and a jam bounds the epidemic."""

import pandas as pd

from epitraffic.papers.bench import Bench
from epitraffic.papers.curves import Curve, Estimate, curve, curves, gathered
from epitraffic.papers.figure import Claim, Figure, Panel, Paper
from epitraffic.papers.setups import Setup
from epitraffic.papers.verdicts import all_of, exceeds, falls, follows, near, power_law, ratios, rises, within

PAPER = Paper(
    "meloni2009",
    "S. Meloni, A. Arenas, Y. Moreno, Proc. Natl. Acad. Sci. USA 106, 16897 (2009)",
    "The paper gives neither its ranges of β and λ nor the length of its runs, and one network differs from the next.",
)

SIS = (
    Setup("")
    .paper(n=1000, model="sis", mu=1, initial_fraction=0.05, runs=100)
    .chosen(warmup=50, steps=200)
    .quick(n=400, runs=10, steps=100)
)
GREEDY = (
    SIS.on("hidden-metric:n={n},k={k},gamma={gamma},alpha={network_alpha}")
    .paper(k=3, gamma=2.6, network_alpha=2, routing="greedy")
    .chosen(rate=[0.25, 0.5, 1, 2, 4])
)
SHORTEST = SIS.on("configuration:n={n},gamma={gamma},kmin={kmin}").paper(gamma=2.7, routing="shortest").chosen(kmin=2)
BETAS, RATES = "0.02:0.5:25", [0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2]


def jams_too(table: pd.DataFrame) -> str:
    onset = table.loc[table["eta"] == 1.7, "congestion_rate"].iloc[0]
    return (
        f"With η = 1.7 this network jams too, from λ = {onset:.2f}: any finite capacity only puts the jam off. "
        "The paper's text does not say how far its λ goes."
    )


def thresholds(bench: Bench, setup: Setup) -> Curve:
    return curve(bench.threshold(setup.chosen(method="survival")).summary, "rate", "threshold", "simulated")


def prevalence_at(beta: float, by_rate: dict[float, Curve], label: str = "") -> Curve:
    return gathered({rate: each.at(beta) for rate, each in by_rate.items()}, "rate", "prevalence", label)


def over_networks(setup: Setup) -> Setup:
    """For numbers that the paper quotes from its one network."""
    return setup.without("runs", "model", "initial_fraction", "warmup").chosen(rate=1, networks=20, steps=2)


@PAPER.figure(1, "Prevalence under greedy routing")
def greedy_prevalence(bench: Bench) -> Figure:
    by_rate = curves(bench.run(GREEDY.chosen(beta=BETAS)).summary, "beta", "prevalence", "rate", style="series")
    return Figure(
        [Panel("Hidden-metric network", by_rate.values())],
        [
            Claim("More traffic raises the prevalence", rises(prevalence_at(0.5, by_rate), "prevalence at β = 0.5")),
            Claim("More traffic lowers the threshold", falls(thresholds(bench, GREEDY), "the threshold")),
        ],
        "These networks fall apart, and greedy routing fails for most packets; the paper mentions neither. "
        "The largest component is used, and a packet about to return to a node is dropped.",
    )


@PAPER.figure(2, "The threshold against traffic")
def greedy_threshold(bench: Bench) -> Figure:
    measured = thresholds(bench, GREEDY)
    table = bench.threshold(GREEDY.chosen(method="survival")).summary
    formula = curve(table, "rate", "threshold_hmf", "mean field", style="formula")
    spectral = curve(table, "rate", "threshold_spectral", "spectral", style="formula")
    quoted = formula.but(label="the paper's 0.154/λ", y=0.154 / formula.x)
    constant = curve(bench.theory(over_networks(GREEDY)).summary, "rate", "threshold_hmf", "20 networks")
    return Figure(
        [Panel("Hidden-metric network, greedy routing", [measured, formula, spectral, quoted], "xy")],
        [
            Claim("The threshold falls as 1/λ", power_law(measured, -1, 0.15), "-1"),
            Claim(
                "The threshold lies on the mean-field line",
                follows(measured, formula, "simulated / mean field", 0.25),
                "1",
                "The mean field takes the flow between two nodes as the product of their loads, and counts packets "
                "that end at a hub as if they went on. The spectral threshold, from the true flows, is much closer.",
            ),
            Claim(
                "The mean-field line is 0.154/λ",
                near(constant.points(), [0.154], "λ times the mean-field threshold", 0.25),
                "0.154",
                "The constant depends on the largest hubs, and on what becomes of packets that greedy routing "
                "cannot deliver, which the paper does not say.",
            ),
        ],
    )


@PAPER.figure(3, "Prevalence under shortest paths")
def shortest_prevalence(bench: Bench) -> Figure:
    setup = SHORTEST.chosen(rate=RATES[1:]).paper(networks=10, runs=10).quick(networks=4, runs=3)
    by_rate = curves(bench.run(setup.chosen(beta=BETAS)).summary, "beta", "prevalence", "rate")
    return Figure(
        [Panel("Configuration networks", by_rate.values(), plane=("rate", list(by_rate)))],
        [
            Claim("More traffic raises the prevalence", rises(prevalence_at(0.5, by_rate), "prevalence at β = 0.5")),
            Claim("More traffic lowers the threshold", falls(thresholds(bench, setup), "the threshold")),
        ],
        "The paper's 100 averages over networks and starts are taken as 10 networks of 10 runs.",
    )


@PAPER.figure(4, "Prevalence with limited capacity")
def limited_prevalence(bench: Bench) -> Figure:
    setup = SHORTEST.chosen(rate=RATES[1:], beta=BETAS)
    table = bench.run(setup.paper(eta=[0.8, 1.7])).summary
    low, high = (curves(table[table["eta"] == eta], "beta", "prevalence", "rate", style="series") for eta in (0.8, 1.7))
    free = curves(bench.run(setup).summary, "beta", "prevalence", "rate", style="series")
    return Figure(
        [Panel("η = 0.8", low.values()), Panel("η = 1.7", high.values()), Panel("No limit", free.values())],
        [
            Claim(
                "With η = 0.8 the prevalence saturates in λ",
                power_law(prevalence_at(0.5, low, "β = 0.5, λ from 1.6 to 3.2").part(1.6), 0, 0.25),
            ),
            Claim(
                "With η = 1.7 the prevalence is as with no limit",
                follows(prevalence_at(0.5, high).part(0.2), prevalence_at(0.5, free), "its ratio at β = 0.5", 0.15),
                reason=jams_too(table),
            ),
        ],
    )


@PAPER.figure(5, "Prevalence against traffic, by capacity")
def prevalence_by_capacity(bench: Bench) -> Figure:
    setup = SHORTEST.paper(beta=0.15).chosen(rate=RATES[1:])
    table = bench.run(setup.paper(eta=[0.8, 1.2, 1.3, 1.5, 1.7])).summary
    by_eta = curves(table, "rate", "prevalence", "eta")
    free = curve(bench.run(setup).summary, "rate", "prevalence", "no limit")
    jams = table.groupby("eta")["congestion_rate"].first()
    gaps = [
        each.at(rate) - free.at(rate) for eta, each in by_eta.items() for rate in each.part(high=jams[eta]).x.tolist()
    ]
    busiest = gathered({eta: each.points()[-1] for eta, each in by_eta.items()}, "eta", "prevalence")
    return Figure(
        [Panel("β = 0.15", [*by_eta.values(), free], "x")],
        [
            Claim(
                "A curve leaves that of no limit only once its network jams",
                all_of(
                    [
                        within(gaps, "before the jam, the gap to no limit", -0.02, 0.02),
                        exceeds(
                            [(free.points()[-1], by_eta[eta].points()[-1]) for eta in jams.index[jams < 1.6]],
                            "at λ = 3.2, a network that jams below 1.6 lies lower",
                        ),
                    ]
                ),
            ),
            Claim("In heavy traffic, less capacity means less prevalence", rises(busiest, "prevalence at λ = 3.2")),
        ],
        "The first node jams at " + ", ".join(f"λ = {rate:.2f} for η = {eta}" for eta, rate in jams.items()) + ".",
    )


@PAPER.figure(6, "The threshold with limited capacity")
def limited_threshold(bench: Bench) -> Figure:
    setup = SHORTEST.chosen(rate=RATES, method="survival")
    table = bench.threshold(setup.paper(eta=[0.8, 1.7])).summary
    low, high = curves(table, "rate", "threshold", "eta").values()
    free = thresholds(bench, setup).but(label="no limit")
    formula = curve(table[table["eta"] == 1.7], "rate", "threshold_hmf", "mean field", style="formula")
    jam = curve(bench.theory(over_networks(SHORTEST).paper(eta=0.8)).summary, "eta", "congestion_rate", "20 networks")
    return Figure(
        [Panel("Configuration network, shortest paths", [low, high, free, formula], "xy")],
        [
            Claim("With η = 0.8 the jam begins near λ = 0.15", near(jam.points(), [0.15], "that λ", 0.3), "0.15"),
            Claim(
                "With η = 0.8 the threshold leaves the line of free flow near λ = 0.15",
                all_of(
                    [
                        follows(low.part(0.1, 0.1), free, "at λ = 0.1, its ratio to no limit", 0.15),
                        within(ratios(low.part(0.4), free), "from λ = 0.4 on, that ratio", 1.15),
                    ]
                ),
            ),
            Claim(
                "With η = 0.8 the threshold levels off",
                power_law(low.part(1.6).but(label="λ from 1.6 to 3.2"), 0, 0.25),
                "0",
            ),
            Claim(
                "With η = 1.7 the threshold stays on the line of free flow",
                follows(high.part(0.1), free, "its ratio to no limit", 0.15),
                "1",
                jams_too(table),
            ),
        ],
    )


@PAPER.figure("text", "Random walks and the classical threshold")
def random_walks(bench: Bench) -> Figure:
    setup = (
        Setup("configuration:n={n},gamma={gamma}")
        .paper(routing="walk", mu=1)
        .chosen(n=500, gamma=[2.3, 2.7, 3.5], packets=3)
        .quick(n=150)
    )
    theory = bench.theory(setup.chosen(steps=2))
    # A walk takes about 2N steps, and the number of walkers needs several times that to settle.
    long = setup.chosen(method="survival", warmup=5000, steps=200, runs=20).quick(warmup=1500, runs=8)
    table = bench.threshold(long).summary
    degrees = theory.result.nodes.groupby("gamma")["degree"]
    walkers = (table["packets"] * table["travel_time"] / table["nodes"]).to_numpy()
    scale = walkers / degrees.mean().to_numpy()
    classical = gathered(
        {gamma: Estimate("", k.mean() / (k**2).mean()) for gamma, k in degrees}, "gamma", "threshold", "⟨k⟩/⟨k²⟩"
    )
    measured = curve(table, "gamma", "threshold", "simulated").times(scale)
    formula = curve(table, "gamma", "threshold_hmf", "mean field", style="marks").times(scale)
    return Figure(
        [Panel("Thresholds, scaled to ⟨k⟩ walkers a node", [measured, formula, classical.but(style="formula")])],
        [
            Claim(
                "For random walks the mean-field threshold is ⟨k⟩/⟨k²⟩, up to the traffic's scale",
                follows(formula, classical, "its ratio to ⟨k⟩/⟨k²⟩", 0.05),
                "1",
            ),
            Claim(
                "For random walks the simulated threshold is ⟨k⟩/⟨k²⟩, up to the traffic's scale",
                follows(measured, classical, "its ratio to ⟨k⟩/⟨k²⟩", 0.25),
                "1",
                "The paper derives this in the mean field only. A walker that infects a node leaves it on the next "
                "step and can carry the infection on, and a finite network loses a weak contagion by chance.",
            ),
        ],
    )
