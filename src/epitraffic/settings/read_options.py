"""Settings that say how a network is read."""

from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, field_validator

from epitraffic.settings.errors import InputError
from epitraffic.settings.formats import FORMATS
from epitraffic.settings.group import Group

if TYPE_CHECKING:
    FormatName = str
else:
    FormatName = Literal[tuple(FORMATS)]
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
NODE_SETTINGS = ("nodes", "population_column")
DEMAND_SETTINGS = ("trips", "both_ways", "dates")
_Dates = Literal["day-first", "month-first", "year-first", "spreadsheet", "steps", "iso-weeks", "mmwr-weeks", "months"]


class ReadOptions(Group):
    """Reading the network"""

    directed: bool | None = Field(
        default=None,
        description="Whether links have a direction. Default: as the file declares, else undirected.",
    )
    source: str | None = Field(default=None, description="Column of a link's start, by name or number from 1.")
    target: str | None = Field(default=None, description="Column of a link's end, by name or number from 1.")
    weight: str | None = Field(
        default=None,
        description="Column or attribute that holds a link's weight, or 'none' to read no weights.",
    )
    merge: Literal["sum", "least"] | None = Field(
        default=None,
        description="Weight of a repeated link. Default: the least of lengths and times, else the sum.",
    )
    nodes: Any = Field(
        default=None, description="Table of nodes: coordinates, capacity, buffer, mu, susceptibility, population."
    )
    population_column: str | None = Field(
        default=None, description="Column of the table of nodes that holds the populations, by name or number from 1."
    )
    trips: str | None = Field(
        default=None,
        description="Column of the demand table that holds the trips: its name or number, or 'count' for one a row.",
    )
    both_ways: bool | None = Field(
        default=None,
        description="Whether each trip of the demand table also runs the other way, as where a pair is listed once.",
    )
    dates: _Dates | None = Field(
        default=None, description="How to read times such as 03/04/2020, 43850 or 202503. Default: told from all."
    )
    stations: bool | None = Field(default=None, description="Whether the platforms of a GTFS station are one node.")
    frequencies: bool | None = Field(
        default=None, description="Whether a GTFS trip counts as often as frequencies.txt repeats it."
    )
    format: FormatName | None = Field(default=None, description="Format of the file. Default: told from its content.")
    header: bool | None = Field(
        default=None,
        description="Whether a table's first row names its columns. Default: told from its content.",
    )
    delimiter: str | None = Field(
        default=None,
        description="What parts a table's columns: tab, semicolon, comma, pipe, space or one character.",
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None,
        description="Decimal mark in tables, needed only where numbers such as 1,234 leave it open.",
    )
    encoding: str | None = Field(
        default=None, description="Code page of text that is not Unicode, such as cp1250. Default: guessed."
    )
    sheet: str | None = Field(default=None, description="Sheet of a workbook, by name or number from 1.")

    @field_validator("source", "target", "weight", "population_column", "trips", "sheet", mode="before")
    @classmethod
    def _number_as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, Integral) else value

    @field_validator("decimal", mode="before")
    @classmethod
    def _mark_as_word(cls, value: object) -> object:
        return {".": "point", ",": "comma"}.get(value, value) if isinstance(value, str) else value

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        character = {**DELIMITERS, r"\t": "\t"}.get(value.lower(), value)
        if len(character) != 1 or character in '"\r\n\0':
            raise InputError(f"delimiter must be {', '.join(DELIMITERS)} or one character, not {value!r}.")
        return character

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            if value is not None:
                "a".encode(value)
        except (LookupError, ValueError):
            raise InputError(f"There is no encoding '{value}'. Try utf-8, cp1252 or shift_jis.") from None
        return value

    def given(self) -> list[str]:
        """The names of the settings that have a value."""
        return [name for name, value in self if value is not None]
