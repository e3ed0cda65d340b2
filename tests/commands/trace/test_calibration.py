"""On outbreaks from a simulator that shares no code with the package, and on real ones."""

import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from benchmarks.trace import REAL, made_up_places, simulated_trials


def test_the_shortlist_and_the_forecast_hold_the_truth():
    networks = [made_up_places(kind, 25, np.random.default_rng(2)) for kind in ("towns", "hubs", "grid")]
    trials = pd.concat([simulated_trials(places, 68, seed=2) for places in networks]).mean()
    assert trials["held"] >= 0.85
    assert trials["shortlist"] <= 25 / 4
    assert trials["first"] == pytest.approx(trials["first claimed"], abs=0.1)
    assert 0.83 <= trials["forecast held"] <= 0.97


@pytest.mark.parametrize(("name", "worst_rank"), [("H1N1", 3), ("China", 2)])
def test_real_sources_without_their_own_rows(data, name, worst_rank):
    flows, _, _, file, column, source = REAL[name]
    observed = pd.read_csv(data / "outbreaks" / file).query(f"node != '{source}'")
    result = et.trace(data / "outbreaks" / flows, directed=True, observed=observed, observed_column=column, seed=1)
    found = result.summary.set_index("node").loc[source]
    assert found["rank"] <= worst_rank
    assert found["shortlist"]
