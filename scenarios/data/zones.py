"""The time zone that a header, a legend or a banner states."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from hearthgrid.scenarios.data.banner import BETWEEN_CELLS, facts
from hearthgrid.scenarios.data.stamps import HOUR_S, OFFSETS_H, offset_seconds
from hearthgrid.scenarios.data.table import has_word

MOST_OFFSET_S = 14 * HOUR_S
CREATION_WORDS = (
    r"creat\w+|generat\w+|exported|download\w*|upload\w*|printed|updated?|modified|issued|publi\w+|receiv\w+|logged"
    r"|fetched|inserted|erstellt|gemaakt"
)

# Zone names that imply a region's daylight saving. Windows and European files often call such a zone by the name of its
# standard time.
_REGIONS = {
    r"CES?T|MES?Z|[Cc]entral [Ee]urope(?:an)?|W\. Europe|Romance": "Europe/Brussels",
    r"EES?T|[Ee]astern [Ee]uropean|E\. Europe|FLE|GTB": "Europe/Athens",
    r"WET|BST|GMT[/ ]BST|GMT Standard|\((?:GMT|UTC)\).*(?:Dublin|London)": "Europe/London",
    "EPT|EST[/ ]EDT|EDT|Eastern (?:Prevailing |Daylight )?Time": "America/New_York",
    "CPT|CST[/ ]CDT|CDT|Central (?:Prevailing |Daylight )?Time": "America/Chicago",
    "MPT|MST[/ ]MDT|MDT|Mountain (?:Prevailing |Daylight )?Time": "America/Denver",
    "PPT|PST[/ ]PDT|PDT|Pacific (?:Prevailing |Daylight )?Time": "America/Los_Angeles",
    "AEST[/ ]AEDT|AEDT|AUS Eastern|Australian Eastern (?:Daylight )?Time": "Australia/Sydney",
    r"ACST[/ ]ACDT|ACDT|Cen\. Australia|Australian Central (?:Daylight )?Time": "Australia/Adelaide",
    "NZST[/ ]NZDT|NZDT|New Zealand (?:Standard )?Time": "Pacific/Auckland",
    "NEM [Tt]ime": "Australia/Brisbane",
    "AWST": "Australia/Perth",
    "JST": "Asia/Tokyo",
    "KST": "Asia/Seoul",
    "SAST": "Africa/Johannesburg",
}
# Names of standard times, each with its UTC offset in hours and the region whose daylight saving a file may follow
# despite the name.
_STANDARD_TIMES = {
    "EST|Eastern Standard": (-5, "America/New_York"),
    "Central Standard": (-6, "America/Chicago"),
    "MST|Mountain Standard": (-7, "America/Denver"),
    "PST|Pacific Standard": (-8, "America/Los_Angeles"),
    "AEST|Australian Eastern Standard": (10, "Australia/Sydney"),
    "ACST|Australian Central Standard": (9.5, "Australia/Adelaide"),
    "NZST": (12, "Pacific/Auckland"),
}
_A_REGIONS_STANDARD_TIME = re.compile(r"\b(?!Local|In\b)(?:[A-Z][\w.]* )+Standard Time")
_SUMMER_TIME_IS_ON = re.compile(
    r"(?i)(?:dst|daylight[ -]saving\w*(?: time)?|summer time)[ :;=]+(?:yes|true|on|enabled)\b"
)
_UNCLEAR = re.compile(r"\b(?:IST|CST|AST|(?i:true solar time|solar time))\b")
_BANNER = "the lines around the table"
_UTC = r"(?i:utc|gmt)|UT|[Uu]niversal [Tt]ime"
_AHEAD = re.compile(r"(?i)(?:utc|gmt|\but) *([-+\u2212]) *(\d\d?(?:[.,]\d\d?|:?\d\d)?)")
_DATABASE_NAME = re.compile(r"[A-Z][A-Za-z]+(?:/[A-Z][\w+-]*){1,2}")
_NO_SUMMER_TIME = r"lst|standard time|winter ?time|normalzeit|winterzeit|wintertijd|(?:no|without) (?:dst|daylight)"
_ZONE_KEY = re.compile(
    r"(?i)(?:.*\.)?(?:time[ _.]?(?:zone|standard|reference|system|basis)|tz|zeitzone|tijdzone|fuseau horaire"
    r"|zona horaria|(?:all )?times)\b(.*)"
)
_OFFSET_KEY = re.compile(r"(?i)(?:.*\.)?(?:(?:utc|gmt|tz|time[ _]?zone)[ _]?offset|offset (?:to|from) (?:utc|gmt)).*")
_TIME_WORDS = r"times?|timestamps?|timezone|dates?|hours?|data|values|\w*zeit\w*|tijd\w*|heures?|horas?|datum"


@dataclass(frozen=True)
class Stated:
    """What a file states about its time zone, and in `source` where it does so.

    `zones` holds the candidates, the likeliest first. The clock changes in the rows decide among them.

    `is_open` means that the first candidate is only a guess if the rows show no clock change. With `has_summer_time`, a
    fixed offset holds only in winter.
    """

    zones: tuple[tzinfo, ...] = ()
    is_standard_time: bool = False
    source: str = ""
    doubt: str = ""
    is_open: bool = False
    has_summer_time: bool = False

    def __bool__(self) -> bool:
        return bool(self.zones) or self.is_standard_time


def fixed(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def in_winter(zone: tzinfo, year: int) -> tzinfo:
    """Return a zone that keeps the standard time of `zone` all year."""
    return timezone(min(_in_january_and_july(zone, year)))


def has_summer_time(zone: tzinfo, year: int) -> bool:
    return len(set(_in_january_and_july(zone, year))) > 1


def _in_january_and_july(zone: tzinfo, year: int) -> list[timedelta]:
    return [pd.Timestamp(year, month, 15).tz_localize(zone).utcoffset() for month in (1, 7)]


@cache
def _database() -> frozenset[str]:
    return frozenset(available_timezones())


def _mentions(text: str, *, is_a_name: bool) -> Iterator[tuple[int, tuple[tzinfo, ...]]]:
    """Yield the position of each zone name in a text, and the zones that it can mean.

    Unless `is_a_name`, case matters, since `wet` and `est` are also ordinary words.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    flags = re.IGNORECASE if is_a_name else re.NOFLAG
    spaced = re.sub(r"(?i)(?<=date|time)(?=utc|gmt)|(?<=utc|gmt)(?=date|time)", " ", spaced)

    def find(names: str) -> re.Match[str] | None:
        return re.search(rf"(?<![^\W\d_])(?:{names})(?![^\W\d_])", spaced, flags)

    for names, region in _REGIONS.items():
        if found := find(names):
            yield found.start(), (ZoneInfo(region),)
    for names, (hours, region) in _STANDARD_TIMES.items():
        if found := find(names):
            yield found.start(), (fixed(hours * HOUR_S), ZoneInfo(region))
    if (found := find(_UTC)) and not _AHEAD.match(spaced, found.start()):
        yield found.start(), (fixed(0),)


def zones_in(text: str, *, is_a_name: bool = False) -> tuple[tzinfo, ...]:
    """Return the zones that the first zone named in a text can mean, the likeliest first.

    An offset beside a region's name comes before the region, unless both a winter and a summer offset are given, or the
    text is a Windows zone name.
    """
    mentions = sorted(_mentions(text, is_a_name=is_a_name), key=lambda mention: mention[0])
    named = mentions[0][1] if mentions else ()
    if (name := _DATABASE_NAME.search(text)) and name[0] in _database():
        is_utc_first = named == (fixed(0),) and mentions[0][0] < name.start()
        return named if is_utc_first else (ZoneInfo(name[0]),)
    ahead = _AHEAD.search(text)
    seconds = offset_in(ahead[1] + ahead[2]) if ahead else None
    if ahead is None or seconds is None or (named == (fixed(0),) and mentions[0][0] < ahead.start()):
        return named
    if (summer := _summer_offset(text)) is not None:
        return named or (fixed(min(seconds, summer)),)
    # Windows writes a zone as its standard time and its cities: (UTC+01:00) Amsterdam, Berlin.
    if text[: ahead.start()].endswith("(") and (city := re.match(r"\) *([A-Z][a-z]+)", text[ahead.end() :])):
        regions = sorted(known for known in _database() if known.endswith(f"/{city[1]}"))
        return (*([ZoneInfo(regions[0])] if regions else named[-1:]), fixed(seconds))
    return (fixed(seconds), *named)


def _summer_offset(text: str) -> int | None:
    """The second of two offsets that are an hour apart, as in `UTC+1/+2`."""
    first = _AHEAD.search(text)
    second = re.search(r"(?:^ */ *|(?i:utc|gmt) *)([-+] *\d\d?(?::\d\d)?)", text[first.end() :]) if first else None
    if not first or not second:
        return None
    one, other = offset_in(first[1] + first[2]), offset_in(second[1].replace(" ", ""))
    return other if one is not None and other is not None and abs(one - other) == HOUR_S else None


def offset_in(text: str) -> int | None:
    """Parse a UTC offset into seconds, from `+01:00`, `CEST`, `UTC+1`, or a number of hours, minutes or seconds."""
    text = re.sub(r"(?i)^(?:utc|gmt) *(?=[-+])| *(?:h|hours?)$", "", text.strip().replace("\u2212", "-"))
    if text.lower() in OFFSETS_H or re.fullmatch(r"[-+]\d\d?:\d\d|[-+][01]\d[034][05]", text):
        seconds = float(offset_seconds(text.lower()))
    else:
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            return None
        seconds = number * (HOUR_S if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    return int(seconds) if abs(seconds) <= MOST_OFFSET_S and not seconds % 900 else None


def stated_in(text: str, source: str, remarks: Sequence[str], *, is_a_name: bool = False) -> Stated:
    text = re.sub("[_ ]minus[_ ]", "-", re.sub("[_ ]plus[_ ]", "+", text))
    text = re.sub(r"(?i)\b(?:not|nicht|niet)(?: in)? (?:utc|gmt)\b", "", text)
    zones = zones_in(text, is_a_name=is_a_name)
    region = _A_REGIONS_STANDARD_TIME.search(text)
    if not zones and has_word("lst|local solar time", text) and not has_word("standard time", text):
        # Satellite data use the solar time of the nearest multiple of 15 degrees, and state their longitude.
        longitude = re.search(r"(?i)\blon(?:gitude)?[ :=;]+(-?\d+(?:\.\d+)?)", " ".join(remarks))
        if longitude and abs(float(longitude[1])) <= 180:
            return Stated((fixed(round(float(longitude[1]) / 15) * HOUR_S),), source=f"{source}, as solar time")
    has_an_offset = bool(_AHEAD.search(text) or _DATABASE_NAME.search(text))
    unclear = None if zones else _UNCLEAR.search(text)
    if region and not zones_in(region[0]) and not (zones and has_an_offset):
        unclear = region
    if unclear:
        return Stated(doubt=f"the file gives its times in '{unclear[0]}', which does not settle their zone")
    has_summer = _summer_offset(text) is not None or bool(_SUMMER_TIME_IS_ON.search(" ".join(remarks)))
    is_standard = has_word(_NO_SUMMER_TIME, text) and not (region or has_summer or has_word("or|and", text))
    is_open = len(zones) > 1 and not has_an_offset and not is_standard
    return Stated(zones, is_standard, source, is_open=is_open, has_summer_time=has_summer and zones != (fixed(0),))


def stated_in_banner(remarks: Sequence[str], other_headers: Sequence[str]) -> Stated:
    """Return the zone that the lines around a table state, under a key such as "time zone" or else in a sentence."""
    doubt = ""
    offsets = []
    settings = []
    for key, value in facts(remarks):
        seconds = offset_in(value)
        if _OFFSET_KEY.fullmatch(key):
            offsets += [] if seconds is None else [fixed(seconds)]
            doubt = f"the offset under '{key}' cannot be read" if value[0] in "+-0123456789" else doubt
        elif named := _ZONE_KEY.fullmatch(key):
            is_a_number = seconds is not None and not value[0].isalpha()
            text = f"UTC{(seconds or 0) / HOUR_S:+g}" if is_a_number else f"{value} {named[1]}"
            settings.append(stated_in(text, _BANNER, remarks, is_a_name=" " not in value))
    setting = next(filter(None, settings), Stated())
    if doubt and not offsets:
        return replace(setting, doubt=doubt)
    if offsets:
        return Stated((offsets[0], *setting.zones), source=_BANNER)
    return setting or _in_sentences(remarks, other_headers, [setting.doubt for setting in settings if setting.doubt])


def _in_sentences(remarks: Sequence[str], other_headers: Sequence[str], doubts: list[str]) -> Stated:
    """Return the zone that a sentence in the remarks gives for the rows, ignoring lines on the time of download.

    If there is none, the result carries the first doubt, with those in `doubts` coming first.
    """
    used = []
    unused = list(doubts)
    for line in (" ".join(filter(None, remark.split(BETWEEN_CELLS))).lstrip("# ") for remark in remarks):
        line = re.sub(r"(?i)^(time[ _]?zone) (?=[-+]?\d)", r"\1 UTC+", line).replace("+-", "-").replace("++", "+")
        if has_word(CREATION_WORDS, line) and re.search(r"\d:\d\d", line):
            continue
        said = stated_in(line, _BANNER, remarks)
        opening = re.split(r"[\s:=]", line)[0]
        is_on_one_moment = re.search(r"(?<![-+\d])(?<![-+] )\d?\d:\d\d|\d ?[ap]m\b", line)
        is_on_the_rows = has_word(_TIME_WORDS, line) or len(line.split()) == 1
        if (
            (name := _DATABASE_NAME.search(line))
            and zones_in(name[0])
            and zones_in(line.replace(name[0], "")) == (fixed(0),)
        ):
            said = Stated(doubt=f"'{line:.80}' names two time zones")
        if said and is_on_the_rows and not is_on_one_moment and opening not in other_headers:
            used.append(said)
        elif said.zones or said.doubt:
            unused.append(said.doubt or f"'{line:.80}' names a time zone, but not clearly as that of the rows")
    if len({statement.zones[:1] for statement in used if statement.zones}) > 1:
        return Stated(doubt=f"{_BANNER} name several time zones")
    return min(used, key=lambda statement: not statement.zones) if used else Stated(doubt=next(iter(unused), ""))
