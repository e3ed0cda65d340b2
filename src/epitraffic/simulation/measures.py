"""What is measured of each run, with packets or with places. One that does not apply is NaN."""

import numpy as np

from epitraffic.compiled.jit import Array

COSTS = ("doses", "node_steps", "link_steps", "packets_not_made", "packets_dropped")
MEASURES = (
    *("prevalence", "peak", "final_size", "survival", "half_time", "hub_ratio", "prevalence_squared"),
    *("travel_time", "order_parameter", "load_spread", "delivered_share", "hub_sent", "hub_cleaned"),
    *("places_reached", *COSTS),
)
PREVALENCE, PEAK, FINAL_SIZE, SURVIVAL, HALF_TIME, HUB_RATIO, PREVALENCE_SQUARED = range(7)
TRAVEL_TIME, ORDER_PARAMETER, LOAD_SPREAD, DELIVERED_SHARE, HUB_SENT, HUB_CLEANED = range(7, 13)
PLACES_REACHED, DOSES, NODE_STEPS, LINK_STEPS, PACKETS_NOT_MADE, PACKETS_DROPPED = range(13, 19)


def new_measures(runs: int, lanes: int) -> Array:
    """By run, measure and lane."""
    measures = np.full((runs, len(MEASURES), lanes), np.nan)
    measures[:, [PREVALENCE, PREVALENCE_SQUARED, PEAK]] = measures[:, DOSES:] = 0
    return measures
