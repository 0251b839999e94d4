"""Read a user's text file, however their editor saved it."""

import codecs
from contextlib import suppress
from pathlib import Path

import charset_normalizer

from hearthgrid.core.errors import BadValueError, suggest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp850", "mac_roman", "cp932", "gb18030"]


def require_file(path: Path, largest_mb: int) -> None:
    try:
        if not path.is_file():
            siblings = [file.name for file in path.parent.iterdir() if file.is_file()] if path.parent.is_dir() else []
            hint = suggest(path.name, sorted(siblings)) if siblings else "Paths are relative to the scenario file."
            raise BadValueError(f"there is no file {path}", hint)
        size_mb = path.stat().st_size / 1e6
    except OSError as error:
        raise BadValueError(f"{str(path)[:200]} cannot be read ({error.strerror})", "Check the path.") from None
    if size_mb > largest_mb:
        raise BadValueError(f"{path.name} has {size_mb:,.0f} MB", f"Split it into files of at most {largest_mb:,} MB.")


def decode_file(
    path: Path, largest_mb: int, encoding: str | None = None, *, may_guess: bool = True
) -> tuple[str, str | None]:
    """Return a file's text, and its code page if that had to be guessed.

    Without `may_guess`, a file that is not Unicode is read as Windows-1252, unless `encoding` is given.
    """
    require_file(path, largest_mb)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BadValueError(f"{path} cannot be read ({error.strerror})", "Check its permissions.") from None
    marked = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]
    sure = encoding or next(iter(marked), None) or _wide_without_a_mark(content)
    text = _decoded(content, sure or "utf-8")
    guessed = None
    if text is None and not sure:
        guessed = _code_page(content) if may_guess else _WESTERN
        text = _decoded(content, guessed)
    if text is None or "\0" in text:
        raise BadValueError(f"{path.name} is not text in {encoding or 'a known encoding'}", "Save it as UTF-8.")
    # Files that were joined carry a byte-order mark each.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a"), guessed


def _decoded(content: bytes, encoding: str) -> str | None:
    with suppress(UnicodeError):
        return content.decode(encoding)
    return None


def _wide_without_a_mark(content: bytes) -> str | None:
    opening = content[:400]
    even = opening[::2].count(0)
    odd = opening[1::2].count(0)
    return None if 4 * abs(even - odd) <= len(opening) else "utf-16-be" if even > odd else "utf-16-le"


def _code_page(content: bytes) -> str:
    """Guess the code page, preferring Windows-1252 if it is plausible. Only lines with non-ASCII bytes are examined."""
    telling = b"\n".join([line for line in content[:1_000_000].splitlines() if not line.isascii()][:50])
    plausible = charset_normalizer.from_bytes(telling, cp_isolation=_CODE_PAGES)
    best = plausible.best()
    is_western = any(_WESTERN in match.could_be_from_charset for match in plausible)
    return _WESTERN if best is None or is_western else best.encoding
