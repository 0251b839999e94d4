"""Read a user's text file, however their editor saved it."""

import codecs
from pathlib import Path

from hearthgrid.core.errors import BadValueError, suggest

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_file(path: Path) -> None:
    if not path.is_file():
        siblings = [file.name for file in path.parent.iterdir() if file.is_file()] if path.parent.is_dir() else []
        hint = suggest(path.name, sorted(siblings)) if siblings else "Paths are relative to the scenario file."
        raise BadValueError(f"there is no file {path}", hint)


def read_text(path: Path) -> str:
    require_file(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BadValueError(f"{path} cannot be read ({error.strerror})", "Check its permissions.") from None
    marked = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]
    for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise BadValueError(f"{path.name} is not text in a known encoding", "Save it as UTF-8.")
