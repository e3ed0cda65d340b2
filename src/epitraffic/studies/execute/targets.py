"""Whether the interventions of a study fit its networks, found out before any run."""

from functools import partial
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Terms
from epitraffic.settings.networks import Generator
from epitraffic.settings.point import Point
from epitraffic.settings.scenarios import UnfitIntervention
from epitraffic.settings.study import Study
from epitraffic.simulation.interventions import targets_of
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Sources


def refuse_unfit_targets(study: Study, sources: Sources, cache: Cache) -> None:
    seen: set[Any] = set()

    def refuse(generator: Generator | None, point: Point, terms: Terms) -> None:
        kind = generator, point.routing, terms.nodes, terms.links, terms.top, terms.by, terms.routing, terms.alpha
        if kind in seen:
            return
        seen.add(kind)
        # Draws of a generator differ in their links, and in the nodes of their largest component.
        for source in sources[generator][: None if terms.nodes or terms.links else 1]:
            targets_of(terms, cache.topology(source, point), partial(cache.ranking, source, point))
        if terms.action == "reroute":
            try:
                cache.routes(sources[generator][0], point.rerouted(terms), packets=1)
            except InputError as error:
                raise terms.error(error) from None

    try:
        for generator, point in study.cases:
            point.scenario.check(partial(refuse, generator, point))
    except UnfitIntervention as error:
        raise study.located(error) from None
