"""What users' programs rely on. surface.json may gain names, but must never lose or change one."""

import inspect
import json
from pathlib import Path

import epitraffic as et
from epitraffic.cli.flags import COMMANDS, parser_for
from epitraffic.cli.main import respond

TABLES = ("summary", "runs", "series", "nodes", "transmissions", "scan")
NETWORK = "ba:n=30,m=2"


def parameters(function):
    signature = inspect.signature(function)
    return [str(each.replace(annotation=each.empty)) for each in signature.parameters.values()]


def surface(capsys, folder):
    found = {"names": et.__all__, "Neighbour": et.Neighbour._fields}
    found |= {name: parameters(value) for name in et.__all__ if inspect.isfunction(value := getattr(et, name))}
    found["Result"] = [name for name in dir(et.Result) if not name.startswith("_")]
    found |= {f"Result.{name}": parameters(getattr(et.Result, name)) for name in ("plot", "report")}
    network = et.load(NETWORK, seed=1)
    attributes = ("names", "directed", "sources", "targets", "weights", "degrees", "coordinates")
    found["Network"] = [name for name in attributes if hasattr(network, name)]
    found |= {f"flags of {name}": list(parser_for(name)._option_string_actions) for name in COMMANDS}

    extras = {"theory": {}, "run": {"transmissions": True}, "threshold": {}, "protect": {"beta": 0.5}}
    for verb, extra in extras.items():
        result = getattr(et, verb)(network, steps=20, runs=2, seed=1, **extra)
        found |= {f"{verb}.{name}": list(table) for name in TABLES if len(table := getattr(result, name))}

    lines = [f"{verb} {NETWORK} --steps 20 --runs 2 --seed 1 --out {verb}".split() for verb in extras]
    lines += [["inspect", NETWORK], ["generate", NETWORK, "--out", "net.txt"], ["report", "run"]]
    lines += [["reproduce", "yang2012-outbreak:3", "--quick", "--out", "papers"]]
    for words in lines:
        assert respond([*words, "--json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        found[f"JSON of {words[0]}"] = [*answer, *(f"rows.{name}" for name in answer.get("rows", [{}])[0])]
    found["study.json"] = list(json.loads((folder / "run/study.json").read_text()))
    return {name: " ".join(names) for name, names in found.items()}


def test_the_public_surface_is_the_recorded_one(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = surface(capsys, tmp_path)
    (now := tmp_path / "surface.json").write_text(json.dumps(found, indent=1) + "\n")
    assert found == json.loads(Path(__file__).with_name("surface.json").read_text()), f"compare with {now}"
