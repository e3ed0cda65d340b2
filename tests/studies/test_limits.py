"""The machine's limits, and what a long wait shows."""

import io
import sys

import pytest
from studies.study_helpers import wait_until

from epitraffic.api.progress import ProgressBar
from epitraffic.simulation import memory


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/slurm/job_7/step_0\n", "slurm/job_7/memory.max"),
        ("5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("0::/user.slice\n4:memory:/slurm/job_7\n", "memory/slurm/job_7/memory.limit_in_bytes"),
        ("4:cpu,memory:/job\n", "cpu,memory/job/memory.limit_in_bytes"),
        ("4:memory:/docker/not-mounted-here\n", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_follows_both_versions_of_control_groups(tmp_path, monkeypatch, membership, file):
    own = memory.psutil.Process().memory_info().rss
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(f"{own + 100_000_000}\n")
    assert memory.most_of_free_memory() == pytest.approx(75_000_000, rel=0.1)


def test_the_bar_shows_while_a_stage_reports_nothing(monkeypatch):
    monkeypatch.setattr("epitraffic.api.progress._SECONDS_BEFORE_SHOWING", 0)
    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    bar = ProgressBar(True)
    try:
        wait_until(lambda: "Preparing" in shown.getvalue())
        bar("Runs", 3, 20)
        wait_until(lambda: "3/20" in shown.getvalue())
    finally:
        bar.close()
