"""How the software on a Dask cluster differs from this process's."""

import asyncio
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from distributed import Security, rpc
from distributed.versions import get_versions

from epitraffic.studies.execute.pools import PoolError

Versions = Mapping[str, Any]  # by address, what `get_versions` gives there


def check_python(found: Versions) -> None:
    """Functions travel as bytecode, which another Python would misread."""
    mine = ".".join(map(str, sys.version_info[:2]))
    for address, versions in found.items():
        if (theirs := versions.get("packages", {}).get("python")) and not theirs.startswith(f"{mine}."):
            raise PoolError(f"Dask at {address} runs on Python {theirs}, but this is {mine}. Use the same on both.")


def dask_mismatch(found: Versions) -> PoolError | None:
    """The error to give if the cluster fails. Near versions often work together, so none is refused beforehand."""
    mine = get_versions()["packages"]
    for address, versions in found.items():
        for name in ("distributed", "dask"):
            if (theirs := versions.get("packages", {}).get(name)) not in (None, mine[name]):
                return PoolError(
                    f"The cluster failed, most likely because versions differ: {address} has {name} {theirs}, but "
                    f"this machine has {mine[name]}. Install the same version here, on the scheduler and on every "
                    "worker, and run the same command again."
                )
    return None


def scheduler_versions(address: str, seconds: float) -> Versions:
    """Asked without a client, which cannot connect to a scheduler of a distant version. Empty if none answers."""

    async def ask() -> Any:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), seconds)

    with suppress(Exception), ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
        return {address: thread.submit(asyncio.run, ask()).result()}
    return {}
