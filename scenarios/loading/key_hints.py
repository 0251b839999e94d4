"""Which key a user meant by one that does not exist."""

import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

from hearthgrid.agents.devices.builtin import BUILT_IN
from hearthgrid.core.errors import listed

_UNITS = {"w", "wh", "kw", "kwh", "kwp", "mw", "mwh", "per", "c", "k", "deg", "kg", "m2", "m3", "km", "v", "ohm"}
_IN_PLACE_OF_A_UNIT = ("price", "power")
# Short words that look alike but mean different things, so none is taken as a typo for another.
_CONTRASTS = {
    *("min", "max", "import", "export", "charge", "discharge", "start", "stop", "on", "off", "low", "high"),
    *(kind.kind for kind in BUILT_IN if len(kind.kind) <= 3),
    *("up", "down", "gas", "grid", "heat", "hour", "day", "month", "year", "cost", "peak"),
}


def _words(key: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", key).casefold())


def _likeness(given: str, key: str) -> float:
    """Return a score that is above zero if the two keys differ by a typo, by their unit, or by an abbreviation."""
    ours, theirs = _words(given), _words(key)
    if "".join(ours) == "".join(theirs):
        return 2.0
    if not _CONTRASTS.intersection(ours) <= set(theirs):
        return 0.0
    named = ours[:-1] if ours and ours[-1] in _IN_PLACE_OF_A_UNIT else ours
    our_stem, their_stem = ([word for word in words if word not in _UNITS] for words in (named, theirs))
    is_shortened = len(our_stem) == len(their_stem) > 0 and all(
        word == whole or (len(word) > 2 and whole.startswith(word))
        for word, whole in zip(our_stem, their_stem, strict=True)
    )
    is_a_slip = _is_a_slip(ours, theirs, 0.85) or _is_a_slip(our_stem, their_stem, 0.75)
    return SequenceMatcher(None, given.casefold(), key).ratio() + 0.01 if is_shortened or is_a_slip else 0.0


def _is_a_slip(ours: list[str], theirs: list[str], least: float) -> bool:
    one, other = "".join(ours), "".join(theirs)
    if not one or abs(len(one) - len(other)) > 2 or (_CONTRASTS.intersection(theirs) and set(ours) < set(theirs)):
        return False
    return sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= least


def meant_key(given: str, keys: Iterable[str]) -> str | None:
    keys = list(keys)
    if given in keys:
        return given
    best = max(keys, key=lambda key: _likeness(given, key), default=None)
    return best if best is not None and _likeness(given, best) else None


def _has_another_unit(given: str, key: str) -> bool:
    """Whether the two end in different units. A `kw` for `kwh` counts as a dropped letter instead."""
    ours, theirs = _words(given)[-1], _words(key)[-1]
    return ours != theirs and {ours, theirs} <= _UNITS and (ours, theirs) != ("kw", "kwh")


def hint_on_key(given: str, keys: Iterable[str], present: Collection[str]) -> str:
    """What to say of an unknown key. Keys that are `present` in the same mapping are not offered."""
    keys = list(keys)
    meant = meant_key(given, keys)
    if meant is not None and meant not in present and _has_another_unit(given, meant):
        return f"The nearest key is '{meant}', which has another unit."
    if meant is not None:
        return f"It resembles '{meant}', which is given already." if meant in present else f"Did you mean '{meant}'?"
    free = [key for key in keys if key not in present]
    return (
        f"It is not modelled, or has another name. Keys not set here: {listed(free, 20)}."
        if free
        else "It is not modelled."
    )
