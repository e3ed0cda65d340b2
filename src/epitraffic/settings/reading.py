"""Settings that say how a network is read."""

from typing import Any

from pydantic import Field

from epitraffic.settings.group import Group


class Reading(Group):
    """Reading the network"""

    directed: bool | None = Field(
        None, description="Whether links have a direction. Default: as the file declares, else undirected."
    )
    source: str | None = Field(None, description="Column of a link's start, by name or number from 1.")
    target: str | None = Field(None, description="Column of a link's end, by name or number from 1.")
    weight: str | None = Field(None, description="Column or attribute that holds a link's weight.")
    nodes: Any = Field(None, description="Table of nodes that adds coordinates and capacities.")
