"""The one exception type for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or combination that cannot be used. The message names the cause and the cure."""


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that names the choice nearest to a misspelt word, or lists the choices."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = get_close_matches(str(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    shown = list(by_folded.values())
    return f"Choose from: {', '.join(shown[:12])}{', ...' if len(shown) > 12 else ''}."
