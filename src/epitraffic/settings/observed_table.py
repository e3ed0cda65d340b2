"""The settings that say how a table of first reports is read."""

from numbers import Integral
from typing import Any, Literal

from pydantic import Field, field_validator

from epitraffic.settings.group import Group


class ObservedTable(Group):
    """Reading the reports"""

    observed: Any = Field(
        None, description="Table of places and the date or step of each one's first report; empty if not yet reached."
    )
    observed_column: str | None = Field(
        None, description="Column of the dates or steps, by name or number from 1. Default: the only one that fits."
    )
    observed_until: str | None = Field(
        None, description="Date or step up to which reports count; later ones are set aside. Default: the last."
    )
    dates: Literal["day-first", "month-first", "year-first", "spreadsheet", "steps"] | None = Field(
        None, description="How to read dates such as 03/04/2020, or numbers such as 43850. Default: told from all."
    )

    @field_validator("observed_column", "observed_until", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, Integral | float) or hasattr(value, "isoformat") else value
