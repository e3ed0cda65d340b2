"""What users' programs rely on. `python tests/api/update.py` records the current surface; the released one is fixed."""

import contextlib
import inspect
import io
import json
from pathlib import Path

import pytest

import epitraffic as et
from epitraffic.cli.flags import SUBCOMMANDS, parser_for
from epitraffic.cli.main import respond
from epitraffic.settings.interventions import Terms

TABLES = ("summary", "runs", "series", "nodes", "transmissions", "scan", "budget", "fit", "forecast")
TRACE = Path(__file__).parents[2] / "examples/trace"
NETWORK = "ba:n=30,m=2"


def parameters(function):
    signature = inspect.signature(function)
    return [str(each.replace(annotation=each.empty)) for each in signature.parameters.values()]


def surface():
    """Writes in the working folder."""
    found = {"names": et.__all__, "Neighbour": et.Neighbour._fields, "Contagion": parameters(et.Contagion)}
    found |= {name: parameters(value) for name in et.__all__ if inspect.isfunction(value := getattr(et, name))}
    found["Result"] = [name for name in dir(et.Result) if not name.startswith("_")]
    found["Simulation"] = [name for name in dir(et.Simulation) if not name.startswith("_")]
    found |= {
        f"Simulation.{name}": parameters(getattr(et.Simulation, name)) for name in ("step", "apply", "infect", "copy")
    }
    found["Intervention"] = list(Terms.model_fields)
    found |= {f"Result.{name}": parameters(getattr(et.Result, name)) for name in ("plot", "report")}
    network = et.load(NETWORK, seed=1)
    attributes = ("names", "directed", "sources", "targets", "weights", "degrees", "coordinates")
    found["Network"] = [name for name in attributes if hasattr(network, name)]
    found |= {f"flags of {name}": list(parser_for(name)._option_string_actions) for name in SUBCOMMANDS}

    extras = {"theory": {}, "run": {"transmissions": True}, "threshold": {}, "protect": {"beta": 0.5}}
    results = {verb: getattr(et, verb)(network, steps=20, runs=2, seed=1, **extra) for verb, extra in extras.items()}
    results["places"] = et.run(network, places=True, population=100, steps=20, runs=2, seed=1)
    results["trace"] = et.trace(TRACE / "flows.csv", directed=True, observed=TRACE / "reports.csv", seed=1)
    for verb, result in results.items():
        found |= {f"{verb}.{name}": list(table) for name in TABLES if len(table := getattr(result, name))}

    lines = [f"{verb} {NETWORK} --steps 20 --runs 2 --seed 1 --out {verb}".split() for verb in extras]
    lines += [["inspect", NETWORK], ["generate", NETWORK, "--out", "net.txt"], ["report", "run"]]
    lines += [["trace", str(TRACE / "flows.csv"), "--directed", "--observed", str(TRACE / "reports.csv")]]
    lines += [["reproduce", "yang2012-outbreak:3", "--quick", "--out", "papers"]]
    for words in lines:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert respond([*words, "--json"]) == 0
        answer = json.loads(printed.getvalue())
        found[f"JSON of {words[0]}"] = [*answer, *(f"rows.{name}" for name in answer.get("rows", [{}])[0])]
    found["study.json"] = list(json.loads(Path("run/study.json").read_text()))
    return {name: " ".join(names) for name, names in found.items()}


def recorded(name):
    return json.loads(Path(__file__).with_name(name).read_text())


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("surface")):
        return surface()


def test_no_released_name_or_default_is_lost(current):
    released = recorded("released_surface.json")
    lost = {part: set(names.split()) - set(current.get(part, "").split()) for part, names in released.items()}
    assert {part: names for part, names in lost.items() if names} == {}
    assert current["Neighbour"].startswith(released["Neighbour"])  # a rule may read it by position


def test_the_surface_is_the_recorded_one(current):
    assert current == recorded("surface.json"), "if that is meant, run: python tests/api/update.py"
