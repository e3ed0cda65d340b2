"""Routing functions that act differently are never taken for one another, in a sweep or in a results folder."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from types import ModuleType, SimpleNamespace

import pytest

import epitraffic as et
from epitraffic.api.inputs import open_study

NETWORK = "bbv:n=30,m=2"


@dataclass
class Costs:
    power: float

    def __call__(self, links):
        return links.weight**self.power


def from_source(source, **names):
    exec(source, names)
    return names["rule"]


def captured(power):
    options = SimpleNamespace(power=power)
    return lambda links: links.weight**options.power


COSTS = {
    "callable object": Costs,
    "bound method": lambda power: Costs(power).__call__,
    "keyword-only default": lambda given: lambda links, *, power=given: links.weight**power,
    "captured object": captured,
    "partial": lambda power: partial(Costs.__call__, Costs(power)),
    "comprehension": lambda power: from_source("rule = lambda links: [w**P for w in links.weight]", P=power),
}
# Each holds X where the rule can read it.
RULES = [
    "def rule(n, *, h=X): return h",
    "H = X\ndef rule(n): return sum([H * i for i in range(2)])",
    "def rule(n): return config.inner.H",
    "@numba.njit\ndef get(module): return module.H\ndef rule(n): return get(config.inner)",
    "H = X\n@numba.njit\ndef get(): return H\ndef rule(n): return get()",
    "H = X\n@numba.vectorize\ndef get(a): return a * H\ndef rule(n): return get(n.queue)",
    "H = np.zeros(5000)\nH[2500] = X\ndef rule(n): return H[int(n.degree)]",
    "H = collections.namedtuple('H', ['a', 'b'][:: 3 - 2 * X])(0, 1)\ndef rule(n): return H.a",
    "class H(enum.Enum): A = X\ndef rule(n): return H.A.value",
    "@numba.experimental.jitclass([])\nclass H:\n def __init__(self): pass\n def get(self): return X\n"
    "def rule(n): return H().get()",
    "f = (np.sin, np.cos)[X - 1]\ndef rule(n): return f(n.queue)",
    "f = (math.sin, math.cos)[X - 1]\ndef rule(n): return f(n.queue)",
    "def make(h): return lambda n: h\nrule = make(X)",
]


def fingerprint(source, value):
    config, inner = ModuleType("config"), ModuleType("config.inner")
    config.inner, inner.H = inner, value
    source = f"import collections, enum, math, numba, numba.experimental, numpy as np\n{source}"
    return et.next_hop(from_source(source.replace("X", str(value)), config=config, __name__="mine")).fingerprint


@pytest.mark.parametrize("make", COSTS.values(), ids=COSTS)
def test_cost_functions_count_by_what_they_return(make, tmp_path):
    own = et.theory(NETWORK, routing=[make(-1), make(2)], seed=1).summary
    built_in = et.theory(NETWORK, routing="weight", alpha=[-1, 2], seed=1).summary
    assert own["threshold_spectral"].tolist() == pytest.approx(built_in["threshold_spectral"].tolist())
    assert own["routing"].nunique() == 2
    for _ in range(2):
        et.theory(NETWORK, routing=make(-1), steps=5, out=tmp_path)
    with pytest.raises(et.InputError, match="differs in the routing function"):
        et.theory(NETWORK, routing=make(2), steps=5, out=tmp_path)


def test_protect_also_counts_the_alphas_that_it_tries(tmp_path):
    et.protect(NETWORK, routing=lambda links, alpha: links.weight**alpha, tune_routing=True, out=tmp_path)
    with pytest.raises(et.InputError, match="differs in the routing function"):
        et.protect(NETWORK, routing=lambda links, alpha: links.weight ** abs(alpha), tune_routing=True, out=tmp_path)


@pytest.mark.parametrize("source", RULES)
def test_a_next_hop_rule_counts_by_all_that_it_can_read(source):
    assert fingerprint(source, 1) == fingerprint(source, 1) != fingerprint(source, 2)


def test_a_rule_is_read_anew_for_each_study():
    def after(**changes):
        rule.function.__globals__.update(changes)
        return open_study("run", NETWORK, {"routing": rule}).cases[0].point.routing.fingerprint

    rule = et.next_hop(from_source("def rule(n): return H * n.queue"))
    assert after(H=1) == after(queue="is never read") != after(H=2)


def test_a_fingerprint_is_the_same_in_every_process():
    program = "import math, epitraffic as et; A = B = 1\n"
    program += "print(et.next_hop(lambda n: A + B + math.e + (n in {'a', 'b', 'c'})).fingerprint)"
    printed = {
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    }
    assert len(printed) == 1


@pytest.mark.parametrize("make", [lambda: et.next_hop(Costs(1)), lambda: lambda links, table={}: 1])
def test_a_function_that_cannot_serve_is_refused(make):
    with pytest.raises(et.InputError, match=r"plain function|alpha is a number"):
        et.theory(NETWORK, routing=make())
