"""What columns, settings and points are called in a plot."""

from typing import Any

import pandas as pd

from epitraffic.figures.interventions import swept_keys
from epitraffic.figures.measures import has_places, measures_jam
from epitraffic.figures.numbers import number
from epitraffic.settings.contagions import CONTAGIONS
from epitraffic.studies.store.record import Record

_SYMBOLS = {"alpha": "α", "beta": "β", "mu": "μ", "eta": "η", "rate": "λ", "packets": "R", "gamma": "γ", "delta": "δ"}
_LABELS = {
    "alpha": "Routing exponent α",
    "beta": "Transmission probability β",
    "mu": "Recovery probability μ",
    "eta": "Capacity exponent η",
    "rate": "Traffic λ (packets per node and step)",
    "packets": "Traffic R (packets per step)",
    "capacity": "Capacity C (packets per step)",
    "onset": "Onset probability",
    "waning": "Waning probability",
    "initial": "Nodes infected at the start",
    "initial_fraction": "Share infected at the start",
    "n": "Nodes N",
    "m": "Links per new node m",
    "k": "Mean degree ⟨k⟩",
    "p": "Rewiring probability p",
    "gamma": "Degree exponent γ",
    "delta": "Weight increment δ",
    "network_alpha": "Clustering exponent α of the network",
    "speed": "Speed v",
    "radius": "Radius r",
    "step": "Time (steps)",
    "degree": "Degree k",
    "prevalence": "Prevalence ρ",
    "prevalence_nodes": "Prevalence ρ, mean field by node",
    "prevalence_hmf": "Prevalence ρ, heterogeneous mean field",
    "peak": "Peak infected share",
    "final_size": "Final size (share of nodes)",
    "final_size_hmf": "Final size, mean field",
    "peak_hmf": "Peak infected share, mean field",
    "survival": "Share of outbreaks that survive",
    "half_time": "Time to infect half (steps)",
    "travel_time": "Travel time ⟨T⟩ (steps)",
    "order_parameter": "Order parameter of the jam",
    "load_spread": "Spread of queue lengths (packets)",
    "delivered_share": "Share of packets delivered",
    "outbreak_time": "Outbreak time τ (steps)",
    "outbreak_time_hmf": "Outbreak time τ (steps), mean field",
    "threshold": "Epidemic threshold β",
    "threshold_spectral": "Spectral threshold β",
    "threshold_hmf": "Heterogeneous mean-field threshold β",
    "threshold_jammed": "Threshold β when all are jammed",
    "congestion_rate": "Traffic λ at which the jam begins",
    "susceptible": "Susceptible share",
    "latent": "Latent share",
    "infected": "Infected share",
    "recovered": "Recovered share",
    "infected_hmf": "Infected share, mean field",
    "recovered_hmf": "Recovered share, mean field",
    "packets_in_system": "Packets in the system",
    "newly_infected_degree": "Mean degree of the newly infected",
    "traffic": "Packets received per step",
    "infected_share": "Share of time infected",
    "infection_chance": "Chance of being infected",
    "first_infection": "Mean step of first infection",
    "susceptibility": "Susceptibility χ",
    "variability": "Variability of the final size",
    "queue_growth": "Exponent of the queues' growth in time",
    "buffer": "Buffer (packets)",
    "dropped": "Packets dropped per step",
    "travel_cost": "Travel cost (sum of link weights)",
    "threshold_corrected": "Corrected threshold β",
    "share": "Share of nodes",
    "population": "Population",
    "population_total": "People",
    "first_infection_low": "Step of first infection, 5% point",
    "first_infection_high": "Step of first infection, 95% point",
    "initial_cases": "People infectious at the start",
    "cases": "Cases at which a place counts as reached",
    "layover": "Weight of a layover",
    "places_reached": "Places reached",
    "bandwidth": "Bandwidth (packets per step)",
    "bandwidth_factor": "Factor on the bandwidths",
    "bandwidth_use": "Share of the bandwidth used, busier way",
    "transmissibility": "Transmissibility",
    "transmissions": "Infections over the link, in an outbreak",
    "network_name": "Network",
    "size_exponent": "Exponent of the threshold against size",
    "new_cases": "New cases per step",
    "infectious": "Infectious people",
    "reproduction_number": "Reproduction number R₀",
    "away": "Share of a step spent away",
    "node_steps": "Node-steps under a measure",
    "link_steps": "Link-steps closed",
}
_OF_INTERVENTIONS = {
    "top": "number or share of targets",
    "by": "ranking of the targets",
    "factor": "factor",
    "pace": "doses a step",
    "coverage": "share of people immunised",
    "routing": "routing",
    "alpha": "routing exponent α",
    "start": "step at which it starts",
    "stop": "step at which it stops",
    "trigger": "infected share that fires it",
    "detection": "chance of detection a step",
    "delay": "delay (steps)",
    "lasts": "duration (steps)",
    "release": "infected share that ends it",
}
_OF_PLACES = {
    "beta": "Contacts per step β",
    "threshold": "Invasion threshold β",
    "threshold_local": "β for growth within a place",
    "invasion": "Share of outbreaks that invade another place",
    "packets": "Journeys per step",
    "share": "Share of people",
    "packets_not_made": "Journeys not made",
    "packets_dropped": "Journeys with no route",
    "final_size": "Final size (share of people)",
    "traffic": "Journeys that arrive per step",
    "infected_share": "Mean share of people infected",
    "infection_chance": "Chance of being reached",
    "first_infection": "Mean step of arrival",
    "arrival_time": "Mean step of arrival",
}


def label(column: str, record: Record | None = None) -> str:
    """The axis label for a setting or measure, by its column's name; a few differ with the result."""
    if record and column in record.about["swept"] and column in (keys := swept_keys(record)):
        return f"{keys[column][0]}: {_OF_INTERVENTIONS[keys[column][1]]}"
    if (measure := column.removesuffix("_change")) != column and measure in _LABELS:
        whole = label(measure, record)
        return f"Change in {whole[0].lower()}{whole[1:]}"
    if record and has_places(record) and column in _OF_PLACES:
        return _OF_PLACES[column]
    if record and measures_jam(record) and column == "threshold":
        column = "congestion_rate"
    return _LABELS.get(column) or column.replace("_", " ").capitalize()


def settings_label(values: Any) -> str:
    """Settings and their values, from a mapping or a row: `degree routing, α = 0.5`."""

    def one(name: str, value: Any) -> str:
        if name == "scenario":
            return str(value)
        if name == "model":
            return value.upper() if value in CONTAGIONS else str(value)
        return f"{value} routing" if name == "routing" else f"{_SYMBOLS.get(name, name)} = {number(value)}"

    return ", ".join(one(name, value) for name, value in values.items() if pd.notna(value))


def point_label(record: Record, point: int) -> str:
    summary = record.table("summary")
    return settings_label({name: summary.at[point, name] for name in record.about["swept"]})
