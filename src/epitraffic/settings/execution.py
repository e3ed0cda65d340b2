"""Settings that say how much is computed, where, and what is kept."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group


def _bytes(value: Any) -> int:
    match = re.fullmatch(r"\s*(\d{1,30}(?:\.\d*)?(?:e\+?\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", str(value), re.IGNORECASE)
    if match:
        power = " kmgt".index((match[2] or " ").lower())
        if (size := int(float(match[1]) * (1024 if match[3] else 1000) ** power)) >= 10**6:
            return size
    raise InputError(f"max_memory must be a size of at least 1MB, with its unit, such as 4GB; not '{value}'.")


class Execution(Group):
    """Execution"""

    runs: int = Field(
        20,
        ge=1,
        le=10**8,
        description="Runs for each point, on each network; for a threshold, 4000 if outbreaks end, 200 with places, "
        "and 6 for the jam.",
    )
    networks: int = Field(1, ge=1, le=10**5, description="Fresh draws of a generated network.")
    seed: int | None = Field(
        None, ge=0, le=2**63 - 1, description="Makes the numbers repeatable. Default: drawn, and reported."
    )
    workers: int | None = Field(None, ge=1, le=4096, description="Threads. Default: one for each core.")
    scheduler: Any = Field(None, description="Address of a Dask scheduler to run on; in Python, also a client.")
    out: Any = Field(None, description="Folder for the results. The same command carries on where it stopped.")
    max_memory: Annotated[Any, BeforeValidator(_bytes)] = Field(
        None, description="Memory for routes and queues, such as 4GB. Default: most of what is free."
    )
    progress: bool | None = Field(None, description="Show a progress bar. Default: on a terminal.")
