"""The α of the routing that leaves the least Λ."""

import math
from contextlib import suppress

from epitraffic.commands.protect.criteria import goes_by_weight
from epitraffic.commands.protect.nodes import with_quick_choice
from epitraffic.commands.protect.scores import TIE, Score, Scorer, score_task
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

# Any α but 0 breaks the ties between shortest paths, so the curve jumps there: look just beside it too.
GRID = (-4.0, -2.0, -1.0, -0.5, -0.01, 0.0, 0.01, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)
_COARSE_GRID = (GRID[0], -0.01, 0.0, 0.01, 0.3, 0.6, 1.0, 2.0, GRID[-1])
_RIVAL = 1.1  # a lesser peak is searched too while its Λ is within this factor of the best


def with_alpha(point: Point, alpha: float) -> Point:
    """The routing that is tuned is the point's own if that has an α."""
    routing = "degree" if point.router.alpha is None else point.routing
    return point.model_copy(update={"routing": routing, "alpha": alpha})


def search_alpha(scorer: Scorer, point: Point, nodes: int = 0) -> dict[float, Score]:
    """Every α tried that has flows, in order: a grid, then ever closer on both sides of the best peaks.

    Each α is scored after immunising the `nodes` that suit it.
    """
    tried: dict[float, Score] = {}
    alphas, rounds, peaks = (list(_COARSE_GRID), 4, 1) if scorer.is_large else (list(GRID), 5, 3)
    for _ in range(rounds):
        found = scorer.run("Tuning routing", _score_routing, [with_alpha(point, alpha) for alpha in alphas], nodes)
        tried |= {alpha: Score(*arrays["score"].tolist()) for alpha, arrays in zip(alphas, found, strict=True)}
        tried = dict(sorted(tried.items()))
        alphas = _beside_peaks(tried, peaks)
    return {alpha: score for alpha, score in tried.items() if not math.isnan(score.eigenvalue)}


def best_alpha(tried: dict[float, Score], point: Point) -> float:
    """Of equals, the one with the lowest price for the traffic of `point`, and then the one nearest to 0."""
    lowest = min(score.eigenvalue for score in tried.values())
    price = "travel_cost" if goes_by_weight(point.routing, point.alpha) else "travel_time"
    equals = {alpha: getattr(score, price) for alpha, score in tried.items() if score.eigenvalue <= lowest * (1 + TIE)}
    cheapest = min(equals.values())
    return min(equals, key=lambda alpha: (equals[alpha] > cheapest * (1 + TIE), abs(alpha), -alpha))


def _score_routing(cache: Cache, source: Source, point: Point, nodes: int) -> Arrays:
    with suppress(InputError):  # no flows, which the score will say
        point = with_quick_choice(cache, source, point, nodes) if nodes else point
    return score_task(cache, source, point)


def _beside_peaks(tried: dict[float, Score], most: int) -> list[float]:
    """The midpoints next to each α whose threshold neither neighbour beats, unless the curve is flat there."""
    alphas = list(tried)
    values = [math.inf if math.isnan(score.eigenvalue) else score.eigenvalue for score in tried.values()]
    peaks = []
    for at, value in enumerate(values):
        sides = [side for side in (at - 1, at + 1) if 0 <= side < len(values)]
        # The grid already stands on both sides of the jump at 0.
        worse = [side for side in sides if values[side] > value * (1 + TIE) and alphas[at] and alphas[side]]
        if worse and value <= _RIVAL * min(values) and all(values[side] >= value * (1 - TIE) for side in sides):
            peaks.append((value, at, worse))
    middles = {round((alphas[at] + alphas[side]) / 2, 3) for _, at, sides in sorted(peaks)[:most] for side in sides}
    return sorted(middles - set(alphas))
