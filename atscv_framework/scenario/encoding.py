"""Read a text file in whatever encoding it was saved."""

import codecs
from pathlib import Path

from ..base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a workbook or archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed",
    b"PAR1": "Parquet",
}


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is a guess, in which only ASCII is sure."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
            too_large = max(path.stat().st_size, len(data)) > most_bytes
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
    if too_large:
        raise InputError(f"{path} is larger than the limit of {most_bytes / 1e6:g} MB. Check the path, or thin it.")
    for mark, kind in _BINARY.items():
        if data.startswith(mark):
            raise InputError(f"{path} is {kind}, not text. Save it as a plain text file, CSV for a table.")
    certain = encoding or _marked(data)
    try:
        text, guessed = data.decode(certain or "utf-8"), False
    except LookupError:
        raise InputError(f"{path}: unknown encoding {encoding!r}. Use a name such as cp1252.") from None
    except UnicodeError as error:
        if certain:
            raise InputError(f"{path} is not valid {certain}: {error}. Save it again as UTF-8.") from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path} holds NUL bytes, so it is damaged or no text file. Save it again as UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _marked(data: bytes) -> str | None:
    """The encoding by its byte-order mark or, for UTF-16 without one, by its zero bytes."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None
