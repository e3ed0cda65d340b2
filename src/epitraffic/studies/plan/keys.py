"""Names for pieces of work, and seeds, that are the same in every process."""

import hashlib
import json
from typing import Any

from epitraffic.settings.contagions import Contagion, declaration_of
from epitraffic.settings.interventions import Terms
from epitraffic.settings.point import Point
from epitraffic.settings.rules import Rule
from epitraffic.settings.scenarios import Policy, Scenario


def key_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:32]


def seed_of(*parts: Any) -> int:
    return int(key_of(*parts)[:16], 16)


def _plain(part: Any) -> Any:
    if isinstance(part, Rule | Policy):
        return part.fingerprint
    if isinstance(part, Contagion):
        return declaration_of(part)
    if isinstance(part, Scenario):
        return part.interventions, part.policy, part.others
    if isinstance(part, Point | Terms):  # without defaults, so that a setting added later changes no seed
        fields = type(part).model_fields
        return {name: value for name, value in sorted(part, key=lambda item: item[0]) if value != fields[name].default}
    raise TypeError(type(part))
