"""Numbers near the ends of the range of floats give a right result or a clear error."""

import math

import pandas as pd
import pytest

import epitraffic as et

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LINKS = pd.DataFrame({"source": list("abcdeab"), "target": list("bcdeacd")})


def theory(links=LINKS, **settings):
    return et.theory(links, **settings).summary.iloc[0]


@pytest.mark.parametrize("factor", [1e300, 1e-300])
def test_thresholds_scale_with_susceptibility_rate_and_recovery(factor):
    plain, nodes = theory(), pd.DataFrame({"node": list("abcde"), "susceptibility": factor})
    scaled = [theory(nodes=nodes), theory(rate=factor) if factor < 1 else theory(mu=1 / factor)]
    for row in scaled:
        for name in ("threshold_hmf", "threshold_spectral"):
            assert row[name] * factor == pytest.approx(plain[name])


def test_the_least_beta_takes_for_ever():
    assert theory(beta=5e-324)["outbreak_time"] == math.inf


@pytest.mark.parametrize("most", [1e30, 1e300])
def test_one_pair_that_dwarfs_the_rest_of_the_demand(most):
    row = theory(demand=LINKS.assign(trips=[most] + [1] * 6))
    assert (row["travel_time"], row["threshold_corrected"]) == (1, math.inf)


def test_traffic_that_cannot_be_added_up_is_refused():
    links = LINKS.assign(weight=[1.7e308] + [1] * 6)
    for settings in ({"links": links, "demand": "links"}, {"demand": links, "both_ways": True}):
        with pytest.raises(et.InputError, match="too many to add up"):
            theory(**settings)
