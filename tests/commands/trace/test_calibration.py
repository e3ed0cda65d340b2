"""On outbreaks from a simulator that shares no code with the package, and on real ones."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from benchmarks.trace import FLOWS, REAL, first_days_in_china
from benchmarks.trace_outbreaks import made_up_places, scores, trials


def mean_scores(condition, count):
    networks = [made_up_places(kind, 25, np.random.default_rng(2)) for kind in ("towns", "hubs", "grid")]
    rows = [scores(trial) for places in networks for trial in islice(trials(places, 2, condition), count)]
    return pd.DataFrame(rows, dtype=float).mean()


def test_the_shortlist_and_the_intervals_hold_the_truth():
    found = mean_scores("plain", 68)
    assert found["held"] >= 0.85
    assert found["shortlist"] <= 25 / 4
    assert found["first"] == pytest.approx(found["first claimed"], abs=0.1)
    assert 0.83 <= found["forecast held"] <= 0.97
    assert found["start held"] >= 0.83


@pytest.mark.parametrize(("name", "worst_rank"), [("H1N1", 3), ("China, tenth case", 2)])
def test_real_sources_without_their_own_rows(data, name, worst_rank):
    flows, file, column, source = REAL[name]
    observed = pd.read_csv(data / "outbreaks" / file).query(f"node != '{source}'")
    result = et.trace(data / "outbreaks" / FLOWS[flows][0], directed=True, observed=observed, observed_column=column)
    found = result.summary.set_index("node").loc[source]
    assert found["rank"] <= worst_rank
    assert found["shortlist"]


def test_wuhan_in_the_first_days(data):
    for day in first_days_in_china(data / "outbreaks"):
        assert day["rank"] <= 3
        assert day["start_low"] < day["start_high"] <= "2020-01-16"
