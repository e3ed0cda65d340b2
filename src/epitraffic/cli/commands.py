"""What each command does with its arguments."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from epitraffic.api.functions import load, load_results, perform
from epitraffic.api.inputs import network_of
from epitraffic.cli.output import json_of, print_facts, print_json, print_record
from epitraffic.figures.files import PLOT_ENDINGS, checked_path
from epitraffic.networks.description import describe, describe_source
from epitraffic.networks.network import MobileNetwork
from epitraffic.settings.errors import InputError
from epitraffic.settings.execution import Execution
from epitraffic.settings.networks import generators_of
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.text import printable
from epitraffic.studies.execute.experiment import draw_seed


def run_command(command: str, arguments: dict[str, Any]) -> None:
    as_json = arguments.pop("json", False)
    if command in _TOOLS:
        _TOOLS[command](as_json, **arguments)
    else:
        _study(command, as_json, arguments)


def _study(command: str, as_json: bool, arguments: dict[str, Any]) -> None:
    if (plot_path := arguments.pop("plot", None)) is not None:
        plot_path = checked_path(plot_path, "plot", PLOT_ENDINGS, coming=arguments.get("out"))
    network = arguments.pop("network")
    network = network[0] if isinstance(network, list) and len(network) == 1 else network
    record = perform(command, network, arguments, summary_only=not plot_path)
    try:
        if as_json:
            print_json(json_of(record))
        else:
            print_record(record)
    finally:  # also where the reader of a pipe has left, as `head` does
        if plot_path:
            from epitraffic.figures.plots import save_plot

            save_plot(record, plot_path)


def _reproduce(as_json: bool, **arguments: Any) -> None:
    from epitraffic.papers.report import report_lines
    from epitraffic.papers.reproduction import reproduce

    done = reproduce(**arguments)
    if as_json:
        print_json({"seed": done.seed, "quick": done.quick, "page": str(done.page), "rows": done.rows})
    else:
        print("\n".join(map(printable, report_lines(done.rows, done.seed, done.quick, done.page))))


def _report(as_json: bool, folder: str) -> None:
    path = str(load_results(folder).report(folder))
    if as_json:
        print_json({"report": path})
    else:
        print(printable(path))


def _inspect(as_json: bool, network: str, **given: Any) -> None:
    (print_json if as_json else print_facts)(_facts(network, given))


def _facts(network: str, given: dict[str, Any]) -> dict[str, Any]:
    source, reading = network_of(network, given)
    seed = reading.pop("seed", None)
    if not generators_of(source):
        return describe_source(source, ReadOptions.parse(reading))
    used = _seed(seed)
    made = load(network, seed=used, **reading)
    if isinstance(made, MobileNetwork):
        return {
            "format": "mobile",
            "nodes": made.n,
            "side": made.side,
            "speed": made.speed,
            "radius": made.radius,
        }
    return describe(made) | {"seed": used}


def _generate(as_json: bool, network: str, out: str, seed: str | None = None) -> None:
    from epitraffic.networks.writers import write_network

    source, given = network_of(network, {"seed": seed})
    if not generators_of(source):
        raise InputError(
            f"'{network}' is no generator. Write one as ba:n=2000,m=5; 'epitraffic generate --help' lists them."
        )
    made = load(network, seed=(used := _seed(given.get("seed"))))
    write_network(made, Path(out))
    assert not isinstance(made, MobileNetwork)
    (print_json if as_json else print_facts)(
        {"file": out, "nodes": len(made), "links": len(made.sources), "seed": used}
    )


def _seed(given: str | None) -> int:
    seed = Execution.parse({"seed": given}).seed
    return draw_seed() if seed is None else seed


_TOOLS: dict[str, Callable[..., None]] = {
    "inspect": _inspect,
    "generate": _generate,
    "report": _report,
    "reproduce": _reproduce,
}
