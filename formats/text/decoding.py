"""The one place that turns bytes into text: any encoding in, "\\n" line ends out."""

import codecs
import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from maxdoas.formats.errors import FormatError, naming
from maxdoas.formats.limits import MAX_LINE_CHARACTERS, MAX_TEXT_CHARACTERS

_BLOCK_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"SQLite format 3": "a database; a day of an archive must keep its name, such as 2026-06-21.00042.sqlite",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1b-\x1f]")
# Padding of fixed-length names, the DOS end-of-file mark, and the marks inside joined files.
_INVISIBLE = ("\0", "\x1a", "\ufeff")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("maxdoas-1252", _as_windows_1252)


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None:
        # Without a mark, UTF-16 shows as a zero in every other byte.
        even, odd = start[0:200:2], start[1:200:2]
        if 2 * odd.count(0) > len(odd) and 10 * even.count(0) < len(even):
            encoding = "utf-16-le"
        elif 2 * even.count(0) > len(even) and 10 * odd.count(0) < len(odd):
            encoding = "utf-16-be"
    if encoding:
        return codecs.getincrementaldecoder(encoding)("replace")
    return codecs.getincrementaldecoder("utf-8")("maxdoas-1252")


def _decoded(path: Path) -> Iterator[str]:
    with path.open("rb", buffering=0) as file:
        data = file.read(_BLOCK_BYTES)
        for signature, what in _NOT_TEXT.items():
            if data.startswith(signature):
                raise FormatError(f"is {what}")
        decoder = _decoder(data)
        text = decoder.decode(data)
        if len(_CONTROL.findall(text, 0, 512)) > 4 or data.startswith(bytes(64)):
            raise FormatError("is not a text file")
        while data := _up_to_a_line_end(file):
            # A final "\r" may be the first half of a line end.
            whole = text.removesuffix("\r")
            yield _tidy(whole)
            text = text[len(whole) :] + decoder.decode(data)
        yield _tidy(text + decoder.decode(b"", final=True))


def _up_to_a_line_end(file: BinaryIO) -> bytes:
    """If one is near. A block of whole lines need not be copied to be joined with the next."""
    start = file.tell()
    file.seek(_BLOCK_BYTES, os.SEEK_CUR)
    rest_of_line = file.read(200).find(b"\n") + 1
    file.seek(start)
    return file.read(_BLOCK_BYTES + rest_of_line)


def _tidy(text: str) -> str:
    for character in _INVISIBLE:
        if character in text:
            text = text.replace(character, "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else text.replace("\u2212", "-")


def require_file(path: Path) -> None:
    """Readers look at a file's start before they read it, and a pipe would lose what they saw."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise FormatError("is a folder, a pipe or a device, where a file is needed")


def read_blocks(path: Path) -> Iterator[str]:
    """Whole lines, some thousands at a time, each ending in "\\n". Use it inside `naming`."""
    require_file(path)
    rest = ""
    for text in _decoded(path):
        end = text.rfind("\n") + 1
        if len(rest) + (text.find("\n") if end else len(text)) > MAX_LINE_CHARACTERS:
            raise FormatError(f"has a line of more than {MAX_LINE_CHARACTERS:,} characters")
        if end:
            yield rest + text[:end]
            rest = ""
        rest += text[end:]
    if rest:
        yield rest + "\n"


def read_lines(path: Path) -> Iterator[str]:
    """Lines without their ends. Use it inside `naming`."""
    for block in read_blocks(path):
        yield from block[:-1].split("\n")


def joined(blocks: Iterable[str], limit: int) -> str:
    kept, size = [], 0
    for block in blocks:
        size += len(block)
        if size > limit:
            raise FormatError(f"has more than {limit:,} characters, the limit for this kind of file")
        kept.append(block)
    return "".join(kept)


def read_start(path: Path) -> str:
    """Enough of the text to tell its format."""
    with naming(path):
        require_file(path)
        return next(_decoded(path))


def read_text(path: Path) -> str:
    with naming(path):
        return joined(_decoded(path), MAX_TEXT_CHARACTERS)
