"""Reads a text file however it was saved. Model files and CSV files both come through here."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from pricecycle.symbolic.errors import ModelError, quoted

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # This is tried first, as it starts with UTF-16's mark.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COLUMNAR = {b"PAR1\x15": "a Parquet", b"ARROW1\0": "an Arrow"}
_WESTERN = "cp1252"
_STRAY = re.compile("[\udc80-\udcff]")  # Stands for a byte that is not UTF-8.


@dataclass(frozen=True)
class TextFile:
    """A file's text. `guessed` says that it was not Unicode, and was taken for Windows-1252."""

    text: str
    guessed: bool


def read_text(path: FilePath, most_bytes: int, encoding: str | None = None) -> TextFile:
    """Return the text of a file, and refuse a workbook."""
    data = read_bytes(path, most_bytes)
    if is_workbook(data):
        raise ModelError("this is a workbook or an archive. Save it as text.")
    return decode(data, encoding)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def decode(data: bytes, encoding: str | None = None) -> TextFile:
    """Read bytes as Unicode if they are marked or valid as such, or else as Windows-1252."""
    for kind in (kind for mark, kind in _COLUMNAR.items() if data.startswith(mark)):
        raise ModelError(
            f"this is {kind} file. Save it as CSV, or in Python read it with pandas, polars or "
            "pyarrow and pass the table."
        )
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    known = known or _unmarked_utf16(data)
    try:
        text, guessed = (data.decode(known), False) if known else _unmarked(data)
    except LookupError:
        raise ModelError(f"there is no text encoding {quoted(known)}.") from None
    except ValueError:
        raise ModelError(
            f"this is not text in {known or 'UTF-8, UTF-16 or Windows-1252'}. "
            "Save it as UTF-8, or name its encoding."
        ) from None
    # Some programs write the mark twice, pad with NUL, or end with Ctrl-Z as DOS did.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ModelError("this is not a text file.")
    return TextFile(text, guessed)


def _unmarked(data: bytes) -> tuple[str, bool]:
    """Decode as UTF-8, Windows-1252 or a mixture. Also return whether Windows-1252 was needed."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if not strays:
        return text, False
    if len(text) - len(text.encode("ascii", "ignore")) <= 2 * strays:
        return data.decode(_WESTERN), True
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode(_WESTERN), text), True


def read_bytes(path: FilePath, most_bytes: int) -> bytes:
    """Return a file's contents. A file or a pipe that holds more than `most_bytes` is refused."""
    try:
        with Path(path).expanduser().open("rb") as file:
            size, data = os.fstat(file.fileno()).st_size, bytearray()
            while max(size, len(data)) <= most_bytes and (block := file.read(2**20)):
                data += block
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if max(size, len(data)) > most_bytes:
        raise ModelError(f"the file is larger than the limit of {most_bytes:,} bytes.")
    return bytes(data)


def _unmarked_utf16(data: bytes) -> str | None:
    """Return the kind of UTF-16 if every other byte is zero, as in digits and Latin letters."""
    even, odd = data[:4096:2], data[1:4096:2]
    if 4 * max(even.count(0), odd.count(0)) <= len(even):
        return None
    return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
