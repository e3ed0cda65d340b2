import matplotlib.pyplot as plt
import pandas as pd
import pytest

import epitraffic as et


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def odd_names():
    return ["</script><b>x", "=1+1", "$a_b$", "[red]", "007", "_hidden"]


@pytest.fixture(scope="session")
def odd_network(odd_names):
    """The odd names are a clique of hubs, each with two leaves."""
    links = [(a, b) for at, a in enumerate(odd_names) for b in odd_names[:at]]
    links += [(name, f"leaf {at}{side}") for at, name in enumerate(odd_names) for side in "ab"]
    return pd.DataFrame(links, columns=["source", "target"])


@pytest.fixture(scope="session")
def odd_result(odd_network):
    return et.run(odd_network, model="sis", beta=0.4, mu=0.3, initial=2, steps=40, runs=10, seed=1)
