"""What a fit estimates, and within which ranges."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from epitraffic.commands.fit.reports import Reports
from epitraffic.networks.dates import is_date, read_times
from epitraffic.settings import compatibility
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.group import Group
from epitraffic.settings.interventions import NOT_SWEPT, Intervention, Terms, table_of, variants_of
from epitraffic.settings.point import Point
from epitraffic.settings.scenarios import column_of
from epitraffic.settings.study import Study

NOISE = ("dispersion", "common_noise")
START = "first_cases"  # reports a step at the start, where the state is estimated
_OF_THE_MODEL = ("beta", "mu", "onset", "waning", "away", "layover", "rate", "packets", "initial", "initial_cases")
_USUAL = {
    **dict.fromkeys(("mu", "onset"), (0.02, 1)),
    "waning": (0.001, 0.5),
    "away": (0, 1),
    "reporting": (0.01, 1),
    "dispersion": (0.3, 1000),
    "initial_cases": (1, 10_000),
    "common_noise": (0, 0.8),
    "factor": (0, 1),
    "coverage": (0, 1),
}
_FEWEST_PLACES = 4  # to tell a noise that they share from their own


class Unknown(NamedTuple):
    """Beforehand, all values in its range are alike; on a log scale if it is a size or a rate."""

    name: str
    low: float
    high: float
    whole: bool = False
    logarithmic: bool = False

    def at(self, share: Any) -> Any:
        """The value so far through its range."""
        low, high = (self.low - 0.499, self.high + 0.499) if self.whole else (self.low, self.high)
        value = low * (high / low) ** share if self.logarithmic else low + share * (high - low)
        return np.round(value).astype(int) if self.whole else value


def unknowns_of(study: Study, reports: Reports, critical_beta: float, size: int) -> list[Unknown]:
    """Those that the user frees, and those that the counts need. At `critical_beta` a case infects one other."""
    point, given = study.cases[0].point, study.given
    highest = 20 * critical_beta if point.places else min(50 * critical_beta, 1)
    usual = _USUAL | {"beta": (min(0.3 * critical_beta, highest / 10), highest), "initial": (1, max(2, size // 5))}
    usual["start"] = usual["stop"] = (1, reports.steps)
    needed = ["beta", *["reporting"] * (not study.options.drift), "dispersion"]
    needed += ["common_noise"] * bool(reports.known.any(axis=0).sum() >= _FEWEST_PLACES)
    has_start = any(name in given for name in ("initial", "initial_fraction", "initial_nodes"))
    needed += ["initial"] * (not has_start and not point.places)
    spans = {name: "" for name in needed if name not in given} | dict(_freed(study))
    homes = _homes(study)
    unknowns = [
        _unknown(name, span, *homes[name], usual, reports) for name, span in spans.items() if _is_known(name, homes)
    ]
    for unknown in unknowns:
        _refuse_unfit(study, unknown, *homes[unknown.name])
    if point.places and not has_start:
        if "initial_cases" in {*given, *spans}:
            raise InputError(
                "initial_cases would be ignored: with no initial place, the start is estimated. Name initial_nodes."
            )
        early = first_counts(reports).sum()
        unknowns.append(Unknown(START, early / 2000, early * 10, logarithmic=True))
    return unknowns


def first_counts(reports: Reports) -> Any:
    """By place, the reports a step in the first week; or in as long as it takes for some to come."""
    counts = np.nan_to_num(reports.counts)
    rows = max(
        -(-reports.week // reports.span), int(np.searchsorted(counts.sum(axis=1).cumsum(), min(10, counts.sum()))) + 1
    )
    return counts[:rows].sum(axis=0) / reports.known[:rows].sum(axis=0).clip(1) / reports.span


def _freed(study: Study) -> Iterator[tuple[str, str]]:
    parts = [part.partition("=")[::2] for part in (study.options.free or "").split(",") if part.strip()]
    names = [name.strip().replace("-", "_") for name, _ in parts]
    for name, (_, span) in zip(names, parts, strict=True):
        if names.count(name) > 1 or name in study.given:
            raise InputError(f"free names {name}, which is also given a value or a second range. Give it once.")
        yield name, span.strip()


def _homes(study: Study) -> dict[str, tuple[type[Group] | None, str]]:
    """For each name that can be freed: the group that declares it, and its name there."""
    homes: dict[str, tuple[type[Group] | None, str]] = {name: (Point, name) for name in _OF_THE_MODEL}
    homes |= {name: (type(study.options), name) for name in ("reporting", "dispersion")} | {
        "common_noise": (None, "common_noise")
    }
    keys = [key for key in Terms.model_fields if Terms.allowed(key) and key not in (*NOT_SWEPT, "alpha", "top")]
    return homes | {
        column_of(str(terms), key): (Terms, key)
        for terms in study.cases[0].point.scenario.interventions
        for key in keys
    }


def _is_known(name: str, homes: dict[str, Any]) -> bool:
    if name not in homes:
        raise InputError(f"free cannot estimate '{name}'. {suggestion(name, homes)}")
    return True


def _unknown(
    name: str, span: str, group: type[Group] | None, key: str, usual: dict[str, Any], reports: Reports
) -> Unknown:
    def number(text: str) -> float:
        if key in ("start", "stop") and reports.clock.unit == "day" and is_date(text):
            return round(
                (read_times([text], lambda _: "free", None).values[0] - reports.clock.start) / reports.clock.length
            )
        return float(text)

    try:
        low, high = map(number, span.split(":")) if span else usual[key]
    except (ValueError, KeyError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise InputError(f"free needs a range for {name}, from a lower number to a higher, as in {name}=0.2:1.5.")
    whole = bool(group and group.is_whole(key))
    return Unknown(name, low, high, whole, low > 0 and (group is not Terms or key in ("trigger", "release", "pace")))


def _refuse_unfit(study: Study, unknown: Unknown, group: type[Group] | None, key: str) -> None:
    """Both ends of its range must be values that the setting could have."""
    point = study.cases[0].point
    try:
        for end in (unknown.low, unknown.high):
            value = round(end) if unknown.whole and not end % 1 else end
            if group is Terms:
                at = [column_of(str(terms), key) for terms in point.scenario.interventions].index(unknown.name)
                keys: dict[str, Any] = table_of(study.options.interventions[at]) | {key: value}
                (terms,) = variants_of(Intervention(**keys))
                compatibility.refuse_unfit_intervention(terms, point, False)
            elif group:
                group.parse({key: value})
            if group is Point:
                changed = point.model_copy(
                    update={**dict.fromkeys(set(compatibility.alternatives(key)) - {"initial_nodes"}), key: value}
                )
                if reason := compatibility.ignored(changed, False).get(key):
                    raise InputError(f"it would be ignored: {reason}.")
                if key == "initial" and point.initial_nodes:
                    raise InputError("it would be ignored: initial_nodes names the nodes.")
                compatibility.resolved(changed, False)
    except InputError as error:
        raise InputError(
            f"free cannot estimate {unknown.name} from {unknown.low:g} to {unknown.high:g}: {error}"
        ) from None
