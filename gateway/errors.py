"""Errors that are the user's to mend, as opposed to bugs."""

from collections.abc import Iterable


class CanvhalError(Exception):
    """Unusable input or surroundings. The text names the place, the cause and the way out."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to an error, or nothing when no choice is close."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word[:200].casefold()
    close = difflib.get_close_matches(folded, by_folded, n=1, cutoff=0.6)
    close = close or sorted((name for name in by_folded if folded and folded in name), key=len)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def format_problem(found: object, ours: int) -> str:
    """What is wrong with a file's `format`, or nothing. `found` is None where it has none."""
    if found == ours:
        return ""
    if found is None:
        return f"`format` is missing; this reads format {ours}."
    if type(found) is not int:
        advice = ", without quotes" * isinstance(found, str)
        return f"`format` must be the whole number {ours}{advice}, not {found!r:.40}."
    number = found if found.bit_length() < 64 else "of that size"
    return f"format {number} is unknown; this reads format {ours}." + " It needs a newer canvhal." * (found > ours)
