"""The errors that hearthgrid raises on purpose."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

MOST_CHOICES = 12
WARNING = "Warning: "
"""Begins a note on input that is allowed, but likely to be wrong."""

_OPPOSITES = (("import", "export"), ("min", "max"), ("start", "end"), ("start", "stop"), ("low", "high"))


class HearthgridError(Exception):
    """Base of all errors whose message is meant for the user."""


class InputError(HearthgridError, ValueError):
    """A `HearthgridError` for input that cannot be used."""


class PluginError(InputError):
    """A plug-in failed, or did not keep to its contract. The message names it."""


class AuditError(HearthgridError):
    """A simulated step broke a balance or a limit, so no result is reported."""


class SolverError(HearthgridError):
    """The solver returned no usable plan."""


class WorkerError(HearthgridError):
    """Ray could not do the work."""


class WorkerLostError(WorkerError):
    """A worker or its node died."""


class VersionMismatchError(InputError):
    """A node of the cluster has other software than this machine."""


@dataclass(frozen=True)
class Mistake:
    """One fault in a scenario: where it is, what is wrong, and what to do."""

    key: str
    message: str
    suggestion: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = self.key if self.line is None else f"{self.key} (line {self.line})"
        return f"{place}: {self.message}. {self.suggestion}".rstrip()


class ScenarioError(InputError):
    """An `InputError` that lists all `mistakes` in a scenario, each with `key`, `message`, `suggestion` and `line`."""

    def __init__(self, source: str, mistakes: Iterable[Mistake]) -> None:
        self.source = source
        self.mistakes = tuple(mistakes)
        super().__init__(source, self.mistakes)

    def __str__(self) -> str:
        count = len(self.mistakes)
        heading = f"{self.source} has {count} mistake{'' if count == 1 else 's'}:"
        return "\n".join([heading, *(f"  - {mistake}" for mistake in self.mistakes)])


class BadValueError(InputError):
    """A fault found by code that does not know the key; its caller adds that."""

    def __init__(self, message: str, suggestion: str) -> None:
        super().__init__(message, suggestion)
        self.message = message
        self.suggestion = suggestion

    def __str__(self) -> str:
        return f"{self.message}. {self.suggestion}"


def printable(text: str) -> str:
    """For a terminal, which would obey the control characters in a user's text."""
    return "".join(
        character if character.isprintable() or character in "\n\u00a0" else ascii(character)[1:-1]
        for character in text
    )


def first_few(names: Sequence[str]) -> str:
    """The first five names, and how many more there are."""
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def listed(choices: Sequence[str], most: int = MOST_CHOICES) -> str:
    return ", ".join(choices[:most]) + (", ..." if len(choices) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def warnings_among(notes: Iterable[str]) -> list[str]:
    return [note for note in dict.fromkeys(notes) if note.startswith(WARNING)]


def _are_opposites(one: str, other: str) -> bool:
    ours, theirs = (set(re.findall("[a-z]+", text.casefold())) for text in (one, other))
    return any({*pair} & (ours - theirs) and {*pair} & (theirs - ours) for pair in _OPPOSITES)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a typo of."""
    by_folded = {choice.casefold(): choice for choice in choices if not _are_opposites(word, choice)}
    matches = get_close_matches(word.casefold(), by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str], most: int = MOST_CHOICES) -> str:
    """A sentence that points from a wrong name to the right ones."""
    choices = list(choices)
    if match := closest(word, choices):
        return f"Did you mean '{match}'?"
    return f"Choose from: {listed(choices, most)}."
