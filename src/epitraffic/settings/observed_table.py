"""The settings that say how a table of first reports or of case counts is read."""

from numbers import Integral
from typing import Any, Literal

from pydantic import Field, field_validator

from epitraffic.settings.group import Group


class ObservedTable(Group):
    """Reading the reports"""

    observed: Any = Field(
        None, description="Table of each place's first report, empty if there is none; or of cases by place and time."
    )
    observed_column: str | None = Field(
        None, description="Column of the dates, or of the counts, by name or number from 1. Default: the one that fits."
    )
    observed_until: str | None = Field(
        None, description="Date or step up to which reports count; later ones are set aside. Default: the last."
    )
    counts: Literal["new", "cumulative"] | None = Field(
        None, description="Whether a table of cases holds new or cumulative counts. Default: told from all."
    )

    @field_validator("observed_column", "observed_until", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, Integral | float) or hasattr(value, "isoformat") else value
