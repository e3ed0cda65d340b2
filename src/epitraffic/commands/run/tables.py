"""The tables of `run`."""

from functools import partial

from epitraffic.analysis.tables import Findings
from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.commands.run.packet_outbreaks import PacketOutbreaks
from epitraffic.commands.run.place_outbreaks import PlaceOutbreaks
from epitraffic.commands.run.replay import Replay
from epitraffic.commands.run.scenarios import intervention_table
from epitraffic.studies.execute.experiment import Experiment


def simulate_outbreaks(experiment: Experiment) -> Findings:
    cases = experiment.study.cases
    outbreaks: Outbreaks = (PlaceOutbreaks if cases[0].point.places else PacketOutbreaks)(experiment, cases)
    tables = {
        "summary": lambda: outbreaks.summary,
        "runs": outbreaks.run_table,
        "series": outbreaks.series_table,
        "nodes": outbreaks.node_table,
        **Replay(outbreaks).tables(),
    }
    if isinstance(outbreaks, PacketOutbreaks) and experiment.study.options.transmissions:
        tables["transmissions"] = outbreaks.transmission_table
    if isinstance(outbreaks, PacketOutbreaks) and cases[0].point.tells_links_apart:
        tables["links"] = outbreaks.link_table
    if isinstance(outbreaks, PlaceOutbreaks) and outbreaks.has_place_series:
        tables["place_series"] = outbreaks.place_series_table
    if any(point.scenario for _, point in cases):
        tables["interventions"] = partial(intervention_table, outbreaks)
    return Findings(tables, list(outbreaks.notes()))
