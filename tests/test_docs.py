"""The manual's commands and code must run, and its links and generated page must be current."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import epitraffic as et
from epitraffic.api import commands, functions
from epitraffic.api.inputs import open_study
from epitraffic.cli.main import respond
from epitraffic.settings import contagions, rules

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Does what a page says, block by block, in a copy of the checkout's examples. Gives what was printed."""
    monkeypatch.setenv("COLUMNS", "10000")  # so that no sentence is wrapped
    import matplotlib.pyplot as plt

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(page, with_data=False):
        """With data, only the blocks that read the public files; else only the others."""
        names, text = {}, (ROOT / page).read_text()
        for language, code in re.findall(r"^```(sh|python|toml)\n(.*?)^```", text, re.M | re.S):
            if ("data/" in code) != with_data:
                continue
            if language == "python":
                exec(code, names)
            elif language == "toml":
                Path(code.split()[1]).write_text(code)
            else:
                for program, *words in map(shlex.split, code.splitlines()):
                    assert (program, respond(words)) == ("epitraffic", 0), capsys.readouterr().err
        return capsys.readouterr().out

    yield run
    plt.close("all")


def test_the_readme(follow):
    assert "Recommendation: immunise" in follow("README.md")
    assert Path("prevalence.png").read_bytes().startswith(b"\x89PNG")


def test_the_tutorial_finds_what_it_says(follow):
    printed = follow("docs/tutorial.md")
    assert "35 nodes, 56 links" in printed
    assert re.search(r"times the threshold \(0\.046\d by the corrected formula", printed)
    assert float(re.search(r"immunise +degree +(\S+)", printed)[1]) < 0.09
    assert not re.search(r"^close .* better", printed, re.M)
    assert "stops the outbreak at β = 0.09 is 3 nodes: Vienna, Zürich, Hamburg. Then all" in printed
    assert "Recommendation: immunise the nodes Vienna, Zürich, Hamburg" in printed
    assert re.search(r"congestion_rate +3\.5[5-9]", printed)
    assert 0.035 < float(re.search(r"spreads above β = ([\d.]+\d)", printed)[1]) < 0.045
    before, after = re.search(r"\['Vienna', 'Zürich', 'Hamburg'\] (\S+) (\S+)", printed).groups()
    assert (float(before) > 0.5, float(after)) == (True, 0)
    days = [int(day) for day in re.findall(r"by day (\d+); 94% of the people", printed)]
    assert days == pytest.approx([34, 52], abs=2)
    assert all(Path(name).exists() for name in ("arrivals.png", "worm.png", "risk.png", "worm-results/report.html"))


def test_the_cookbook(follow):
    printed = follow("docs/cookbook.md")
    assert "traffic_aware" in printed
    assert re.search(r"Recommendation: immunise .*; use weight routing.* in km, .*\(\+9\.\d%\)\. The outbreak", printed)
    assert "What the budget buys" in Path("plan/report.html").read_text()
    assert 0.1 < float(printed.split()[-1]) < 1


def test_the_recipes_for_public_files(follow, data):
    Path("data").mkdir()
    for path in (path for folder in ("real", "exports", "outbreaks") for path in (data / folder).glob("*_*")):
        (Path("data") / path.name).symlink_to(path)
    shutil.copy(data / "real/Geant2012.graphml", "data")
    printed = follow("docs/cookbook.md", with_data=True)
    assert "the first link to jam is 16 -> 10, at a rate of 2.59" in printed
    assert re.findall(r"^2 +(0\.\d\d)", printed, re.M) == ["0.75", "0.00"]
    assert float(re.search(r"^5\.0 +(\S+)", printed, re.M)[1]) == pytest.approx(7, abs=1)


def test_the_pages_on_links_logs_and_generators(follow):
    assert "the first link to jam is" in follow("docs/links.md")
    assert re.search(r"2025-03-05 +1\.00", follow("docs/logs.md"))
    follow("docs/generators.md")


def test_the_page_on_fitting(follow):
    printed = follow("docs/fit.md")
    assert float(re.search(r"^beta +(\S+)", printed, re.M)[1]) == pytest.approx(0.5, rel=0.05)
    assert "The fit follows the counts" in printed and "'masks' lowers" in printed


def test_the_page_on_interventions(follow):
    printed = follow("docs/interventions.md")
    assert "Against 'none', 'campaign' lowers the final size" in printed
    assert "'hubs' at isolate_start 0 lowers" in printed and "added_travel_time" in printed


def test_the_page_on_tracing(follow):
    printed = follow("docs/trace.md")
    assert "Westport  44.3%" in printed and "advanced by 0.194 units" in printed


def test_the_study_files(follow):
    assert "silent cases" in follow("docs/studies.md")
    assert set("SEAIR") <= set(et.load_results("silent").series)
    assert [len(open_study("run", name, {}).cases) for name in ("sweep.toml", "sizes.toml")] == [12, 3]


@pytest.mark.parametrize("module", [commands, contagions, functions, rules])
def test_examples_in_docstrings(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted
    assert not outcome.failed


def test_the_page_of_settings_is_current():
    fresh = subprocess.check_output([sys.executable, ROOT / "docs/settings.py"], text=True)
    assert (ROOT / "docs/settings.md").read_text() == fresh, "run: python tests/api/update.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
