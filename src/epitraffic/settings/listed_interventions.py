"""The interventions of a study file, and the lines that errors about them belong to."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Terms, interventions_in
from epitraffic.settings.scenarios import UnfitIntervention, in_scenario
from epitraffic.settings.toml_text import line_at, line_of

_Item = tuple[tuple[str | int, ...], Any]  # the way to it in the file, and its table or text


class ListedInterventions:
    """Refuses those that are unsound in themselves. `own` are the file's settings that no override replaces."""

    def __init__(
        self, own: Mapping[str, Any], overrides: Mapping[str, Any], text: str, label: str, known: Collection[str]
    ) -> None:
        self._text, self._label, self._known, self._overrides = text, label, known, overrides
        self._common = list(self._checked(own.get("interventions", []), ("interventions",)))
        named = own.get("scenarios", {})
        if isinstance(named, list) and any(isinstance(each, dict) for each in named):
            raise InputError(
                f"{label}, line {line_of('scenarios', text)}: a scenario's name goes in its heading. Write "
                "[scenarios] with none = [] below it, and then [[scenarios.NAME]] above each intervention."
            )
        self._as_text = [] if isinstance(named, dict) else [(("scenarios",), named)]
        lists = named.items() if isinstance(named, dict) else ()
        self._named = {name: list(self._checked(given or [], ("scenarios", name))) for name, given in lists}

    def located(self, error: UnfitIntervention) -> InputError:
        """Unchanged, if the intervention came from a flag or a keyword."""
        given = self._overrides.get("interventions")
        common = self._common if given is None else [None for _ in interventions_in(given)]
        item = next(iter([*common, *self._named.get(error.scenario, ())][error.position :] or self._as_text), None)
        return error if item is None else self._error(item, str(error))

    def _checked(self, given: Any, path: tuple[str | int, ...]) -> Iterator[_Item]:
        """An item for each intervention."""
        if isinstance(given, list):
            for at, each in enumerate(given):
                yield from self._checked(each, (*path, at))
            return
        try:
            count = len(list(interventions_in(given)))
        except InputError as error:
            cause = str(error)
            stray = re.search(r"there is no key '([\w-]+)'\.", cause)
            if stray and stray[1].replace("-", "_") in {"network", *self._known} - Terms.model_fields.keys():
                cause = f"{cause[: stray.end()]} Move the study's settings above the first heading."
            named = path[0] == "scenarios"
            raise self._error((path, given), in_scenario(str(path[1]), cause) if named else cause) from None
        yield from [(path, given)] * count

    def _error(self, item: _Item, message: str) -> InputError:
        """At the first key that the message names, or else at the action."""
        path, given = item
        if isinstance(given, dict) and given:
            words = re.findall(r"[\w-]+", re.split("The intervention '.*?': ", message, maxsplit=1)[-1])
            path = (*path, next(word for word in (*words, "action", *given) if word in given))
        line = line_at(path, self._text) or line_of(str(path[0]), self._text)
        return InputError(f"{self._label}{f', line {line}' if line else ''}: {message}")
