"""An intervention that cannot be carried out is refused by name, at its line, before any run."""

import re

import pytest

import epitraffic as et
from epitraffic.studies.execute.runner import Runner

HEAD = 'network = "ring:n=6"\nsteps = 5\n'
FAULTS = [  # the keys, of which the last is at fault, and what is said
    ({"action": "shield", "nodes": ["0", "9"]}, "names '9', which is no node"),
    ({"action": "close", "links": [["0", "3"]]}, "no such link"),
    ({"action": "close", "links": ["03"]}, "Write two node names as A:B"),
    ({"action": "close", "links": [["0", "0"]]}, "two"),
    ({"action": "shield", "top": 7}, "7 nodes of 6"),
    ({"action": "shield", "trigger": 0.1, "release": 0.2}, "above trigger"),
    ({"action": "close", "factor": 0.5}, "factor would be ignored"),
    ({"action": "shield", "lasts": 3}, "with no trigger"),
    ({"action": "immunise", "coverage": 0.5}, "belongs to places"),
    ({"action": "shield", "factor": 2}, "from 0 up to 1"),
    ({"action": "shield", "start": 3, "stop": 2}, "must come after"),
    ({"action": "shield", "facter": 0.5}, "Did you mean 'factor'"),
    ({"action": "reroute", "routing": "weight"}, "needs link weights"),
    ({"action": "reroute", "alpha": 1}, "alpha would be ignored"),
    ({"action": "immunize"}, "Did you mean 'immunise'"),
]


@pytest.fixture
def no_runs(monkeypatch):
    monkeypatch.setattr(Runner, "simulate", lambda *_: pytest.fail("a run began"))


@pytest.fixture
def refusal(tmp_path, no_runs):
    def refuse(text, **overrides):
        (path := tmp_path / "study.toml").write_text(HEAD + text)
        with pytest.raises(et.InputError) as caught:
            et.run(path, **overrides)
        return str(caught.value).removeprefix(f"{path}, ")

    return refuse


@pytest.mark.parametrize(("keys", "cause"), FAULTS)
def test_a_fault_is_named_and_found(keys, cause, refusal):
    keys = {"name": "mine", **keys}
    with pytest.raises(et.InputError, match=rf"^In the scenario 'b': The intervention 'mine': .*{cause}"):
        et.run("ring:n=6", scenarios={"a": [], "b": [keys]})
    lines = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    sound = 'action = "shield"\nfactor = 0.5\ntop = 1\n'
    for before in (
        f"[[interventions]]\n{sound}[[interventions]]\n",
        f"[[scenarios.b]]\n{sound}[[interventions]]\n{sound}[[scenarios.a]]\n{sound}[[scenarios.b]]\n",
    ):
        line = (HEAD + before + lines).count("\n")
        assert re.match(rf"line {line}: .*The intervention 'mine': .*{cause}", refusal(before + lines))


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ('interventions = [\n{action = "shield"},\n{action = "close", nodes = ["x"]},\n]', "line 5: The intervention"),
        ('\ninterventions = "shield; close:nodes=x"', "line 4: The intervention 'close'"),
        ('[scenarios]\nnone = []\n"a b" = "shield;close:top=9"', "line 5: In the scenario 'a b'"),
        ('scenarios = "none | a=close:top=9"', "line 3: In the scenario 'a'"),
        ('[[interventions]]\naction = "shield"\n[[interventions]]\nfactor = 0', "line 6: An intervention lacks"),
        (
            '[[interventions]]\naction = "shield"\nruns = 5',
            "line 5: The intervention 'shield': there is no key 'runs'. Move",
        ),
        ('[[scenarios]]\nname = "a"', "line 3: a scenario's name goes in its heading"),
    ],
)
def test_other_ways_to_write_them(text, start, refusal):
    assert refusal(text).startswith(start)


def test_a_keyword_is_not_blamed_on_the_file(refusal):
    text = '[[interventions]]\naction = "shield"\n[[scenarios.a]]\naction = "shield"\ntop = 8'
    assert refusal(text, interventions="isolate;close:top=9").startswith(
        "In the scenario 'a': The intervention 'close'"
    )
    assert refusal(text, interventions="isolate;close:top=2").startswith("line 7")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scenarios": "none | close:top=2"}, "has no name"),
        ({"scenarios": "none | shield"}, "has no name"),
        ({"scenarios": "a | a=shield"}, "a name of their own"),
        ({"scenarios": [et.Intervention("shield")]}, "must give names"),
        ({"interventions": "early=shield:top=2"}, "Write the action and then"),
        ({"interventions": "shield:top=2,top=3"}, "each key once"),
        ({"interventions": 'shield:nodes="0'}, "not closed"),
        ({"interventions": "shield:name=a b,start=1,2;isolate:name=a_b,start=1,2"}, "a_b_start is taken"),
        ({"network": "mobile:n=9", "scenarios": "a | b=shield:top=2"}, "Rank them by random"),
        ({"network": "ring:n=9,6", "interventions": "shield:nodes=8"}, "no node of ring:n=6"),
        ({"network": "ws:n=20,k=4,p=0.5", "networks": 20, "interventions": "close:links=0:1"}, "no such link"),
    ],
)
def test_refusals(settings, cause, no_runs):
    with pytest.raises(et.InputError, match=cause):
        et.run(**{"network": "ring:n=6", "seed": 1} | settings)


def test_other_commands_say_that_they_pass_over_them(tmp_path):
    (path := tmp_path / "study.toml").write_text(HEAD + '[scenarios]\nnone = []\n[[interventions]]\naction = "shield"')
    assert re.search("Passed over .* theory has no use for it: scenarios, interventions", et.theory(path).notes[0])
