"""Disks without locks, and Windows, with the system's calls mocked."""

import errno
import fcntl
import io
import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import networkx as nx
import pytest
from studies.study_helpers import NETWORK, assert_same_tables, contents

import epitraffic as et
from epitraffic.cli.main import respond
from epitraffic.figures.shell_quoting import quoted_commands
from epitraffic.settings.text import for_stdout
from epitraffic.studies.store import lock

KILLED_WRITER = """
import os, sys
from filelock import SoftFileLease
lease = SoftFileLease(sys.argv[1], lease_duration=float(sys.argv[2]))
lease.acquire()
os._exit(0)
"""


def run(out, **changes):
    return et.run(NETWORK, **{"steps": 10, "runs": 2, "seed": 1, "out": out} | changes)


def failing(number):
    def call(*_):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture
def no_flock(monkeypatch):
    monkeypatch.setattr(fcntl, "flock", failing(errno.ENOSYS))
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 1.0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_flock_or_fsync_takes_a_study(tmp_path, monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", failing(number))
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    with pytest.raises(et.InputError, match="coordinates"):
        run(tmp_path / "out", routing="greedy")
    assert not (tmp_path / "out").exists()
    run(tmp_path)
    assert_same_tables(run(tmp_path, runs=3), run(None, runs=3))


def test_without_flock_a_second_writer_is_still_refused(tmp_path, no_flock):
    held, done = threading.Event(), threading.Event()

    def write():
        with lock.locked(tmp_path, "study.json", lambda folder: None):
            held.set()
            done.wait()

    (writer := threading.Thread(target=write)).start()
    try:
        assert held.wait(60)
        with pytest.raises(et.InputError, match="in use"):
            run(tmp_path)
    finally:
        done.set()
        writer.join()


@pytest.mark.parametrize("host", [socket.gethostname(), "another-node"])
def test_without_flock_the_folder_of_a_killed_writer_is_taken_over(tmp_path, no_flock, caplog, host):
    lease = tmp_path / lock._LEASE
    subprocess.run([sys.executable, "-c", KILLED_WRITER, lease, str(lock._LEASE_SECONDS)], check=True)
    lease.write_text(lease.read_text().replace(socket.gethostname(), host))
    assert_same_tables(run(tmp_path), et.load_results(tmp_path))
    assert ("no sign of life" in caplog.text) == (host == "another-node")


@pytest.fixture
def refuse(monkeypatch):
    """Has renaming and removing fail, as on Windows, while `held(*paths)` is true."""
    monkeypatch.setattr("epitraffic.networks.files.retries._PAUSES", (0, 0, 0))

    def install(held):
        def guarded(change):
            def call(*paths, **named):
                if os.path.lexists(paths[0]) and held(*map(Path, paths)):
                    raise PermissionError(errno.EACCES, "Access is denied", paths[0], None, *paths[1:])
                return change(*paths, **named)

            return call

        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))

    return install


def test_a_scanner_that_holds_each_file_for_a_moment_stops_nothing(tmp_path, refuse):
    tried = set()

    def the_first_time(*paths):
        tried.symmetric_difference_update({paths})
        return paths in tried

    refuse(the_first_time)
    run(out := tmp_path / "out").report(out)
    assert_same_tables(run(out, runs=3), et.load_results(out))
    assert respond(["generate", NETWORK, "--out", str(tmp_path / "links.csv")]) == 0


@pytest.mark.parametrize("name", ["summary.csv", "runs.parquet", "report.html"])
def test_a_file_that_stays_open_leaves_a_finished_folder_as_it_was(tmp_path, refuse, name):
    def outside_pieces():
        return {name: content for name, content in contents(tmp_path).items() if not name.startswith("pieces")}

    first, held = run(tmp_path), {tmp_path / name}
    (tmp_path / "report.html").write_text("Page made by epitraffic")
    before = outside_pieces()
    refuse(lambda *paths: held.intersection(paths))
    with pytest.raises(OSError, match=f"{name} is open in another program.*Close it"):
        run(tmp_path, runs=3)
    assert outside_pieces() == before
    assert_same_tables(et.load_results(tmp_path), first)
    held.clear()
    assert_same_tables(run(tmp_path, runs=3), run(None, runs=3))


def test_an_edited_spreadsheet_that_is_open_does_not_withhold_finished_results(tmp_path, refuse, caplog):
    first, sheet = run(tmp_path), tmp_path / "summary.csv"
    sheet.write_text("my own sums")
    refuse(lambda *paths: sheet in paths)
    assert_same_tables(run(tmp_path), first)
    assert sheet.read_text() == "my own sums" and "left as it is" in caplog.text


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_print_on_a_code_page(monkeypatch, encoding):
    result = et.run(nx.path_graph(["北京", "b", "c"]), beta=[0.1, 0.2], steps=10, runs=2, initial_nodes=["北京"])
    assert "No β up to 1" in repr(result)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print(result, flush=True)
    assert b"No beta up to 1" in stream.buffer.getvalue()
    assert for_stdout("λ ≈ ⟨b⟩, 北, Χίος").replace("≈", "~") == r"lambda ~ <b>, \u5317, \u03a7\u03af\u03bf\u03c2"


@pytest.mark.parametrize(
    ("word", "prompt", "powershell"),
    [
        (r"data\roads.csv", r"data\roads.csv", None),
        (r"C:\My data\it's.csv", '"C:\\My data\\it\'s.csv"', None),
        ("0.1,0.2", '"0.1,0.2"', None),
        ("-0.5", '"-0.5"', None),
        ("a&b|c>d", '"a&b|c>d"', None),
        ("$(it's)", '"$(it\'s)"', "'$(it''s)'"),
        ('"a,b"&c', '"""a,b""&c"', "'\"a,b\"&c'"),
        ("%PATH%", '""^%"PATH"^%""', "'%PATH%'"),
        ("my data\\", '"my data\\\\"', "'my data\\'"),
        ("a\nb", None, "'a\nb'"),
    ],
)
def test_words_are_quoted_for_the_shells_of_windows(monkeypatch, word, prompt, powershell):
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(quoted_commands([word]).values()) == [[form] for form in (prompt, powershell) if form]


def test_the_report_names_the_shell_where_they_differ(tmp_path, monkeypatch):
    result = et.run(nx.path_graph(["$a", "b", "c"]), steps=10, runs=2, immune=["$a"])
    monkeypatch.setattr("epitraffic.figures.shell_quoting.sys", type("sys", (), {"platform": "win32"}))
    prompt, powershell = result.report(tmp_path).read_text("utf-8").split("In the Command Prompt")[1].split("In Power")
    assert "&#34;$a&#34;" in prompt and "&#39;$a&#39;" in powershell
