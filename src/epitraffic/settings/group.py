"""How settings are declared and checked.

A setting is one field of a `Group`, with its default, range and help. Keywords, study keys, flags and
the reference page all come from that field.
"""

import csv
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo

from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.tags import Tag


def items_in(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
    return list(value) if isinstance(value, Iterable) else [value]


def names_in(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, items_in(value))))


def _links(value: Any, info: ValidationInfo) -> tuple[Any, ...]:
    links = tuple(link if isinstance(link, str) else names_in(link) for link in items_in(value))
    if any(not isinstance(link, str) and len(link) != 2 for link in links):
        raise InputError(f'{info.field_name} takes links, each of two different nodes, as in [["A", "B"]] or A:B.')
    return links


Names = Annotated[tuple[str, ...], BeforeValidator(names_in)]
Links = Annotated[tuple[str | tuple[str, str], ...], BeforeValidator(_links)]


class Group(BaseModel):
    """Settings that belong together."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check values, given as text or as Python objects, and raise `InputError` at the first bad one."""
        for name, value in given.items():
            if name not in cls.model_fields:
                raise InputError(f"There is no setting '{name}'. {suggestion(name, cls.model_fields)}")
            if isinstance(value, bool) and bool not in cls.kinds(name):
                raise InputError(f"{name} cannot be {value}: it is not a yes-or-no setting.")
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem.get("ctx", {}).get("error")
            if isinstance(cause, InputError):
                raise cause from None
            name = str(problem["loc"][0])
            raise InputError(cls._complaint(name, given[name], problem["msg"])) from None

    @classmethod
    def kinds(cls, name: str) -> list[Any]:
        """The types and literal values that a setting takes."""
        return _leaves(cls.model_fields[name].annotation)

    @classmethod
    def is_whole(cls, name: str) -> bool:
        return name in cls.model_fields and int in cls.kinds(name)

    @classmethod
    def tagged(cls, *tags: Tag) -> list[str]:
        """The settings that have any of these tags."""
        return [name for name, field in cls.model_fields.items() if any(tag in field.metadata for tag in tags)]

    @classmethod
    def choices(cls, name: str) -> list[str]:
        return [kind for kind in cls.kinds(name) if isinstance(kind, str)]

    @classmethod
    def allowed(cls, name: str) -> str:
        """The values that a numeric setting takes, in words; empty for any other setting."""
        kinds = cls.kinds(name)
        if int not in kinds and float not in kinds:
            return ""
        bounds = {
            side: f"{getattr(limit, side):,}"
            for limit in cls.model_fields[name].metadata
            for side in ("ge", "gt", "le")
            if hasattr(limit, side)
        }
        words = {"ge": "from" if "le" in bounds else "of at least", "gt": "above", "le": "up to"}
        noun = "a number" if float in kinds else "a whole number"
        return " ".join([noun, *(f"{words[side]} {bounds[side]}" for side in words if side in bounds)])

    @classmethod
    def _complaint(cls, name: str, value: object, reason: str) -> str:
        if choices := cls.choices(name):
            return f"There is no {name} '{value}'. {suggestion(value, choices)}"
        if allowed := cls.allowed(name):
            return f"{name} must be {allowed}, not '{value}'."
        return f"{name} cannot be '{value}': {reason[0].lower()}{reason[1:]}."


def _leaves(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin is None:
        return [annotation]
    if origin is Literal:
        return list(get_args(annotation))
    if origin is Annotated:
        return _leaves(get_args(annotation)[0])
    if origin in (tuple, list, dict):
        return [origin]
    return [leaf for part in get_args(annotation) for leaf in _leaves(part)]
