"""The one place where a file's bytes become text."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MAX_UNZIPPED_BYTES = 2**31
_GZIP = b"\x1f\x8b"
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive, and text is needed here",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or has a password; save it as .xlsx or CSV",
    _GZIP: "compressed; unpack it first",
}
# Bytes that the encoding cannot explain are carried as these, and matter only in a value that is used.
UNDECODED = re.compile("[\udc80-\udcff]")
ENCODING_ADVICE = "is not UTF-8; name the file's code page with --encoding, such as --encoding cp1252"


class FileError(ValueError):
    """The message names the place, the cause and the mend."""


class Unclear(FileError):
    """`options` are what the command probably needs, if that can be guessed."""

    def __init__(self, message: str, options: list[str]) -> None:
        super().__init__(message)
        self.options = options


def encoding_of(head: bytes, named: str | None = None) -> str:
    """What the file's first bytes declare, then what the user said, then UTF-8."""
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise FileError(f"the file is {what}")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if named:
        try:
            "".encode(named)
            return codecs.lookup(named).name
        except LookupError:
            raise FileError(f"--encoding: {named!r} is unknown; try utf-8, cp1252 or cp1251") from None
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8"


def as_text(raw: BinaryIO, encoding: str | None = None) -> TextIO:
    binary = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(cast(io.RawIOBase, raw))
    found = encoding_of(binary.peek(4)[:4], encoding)
    return io.TextIOWrapper(
        binary, found, "strict" if found.startswith(("utf-16", "utf-32")) else "surrogateescape", newline=""
    )


@contextmanager
def opened_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    try:
        with as_text(path.open("rb"), encoding) as text:
            yield text
    except UnicodeError as error:
        raise FileError(f"the file is cut short or damaged: {error}") from None


@contextmanager
def rereadable(name: str) -> Iterator[Path]:
    """A file that can be read more than once, and is unzipped. `-` is standard input."""
    with _on_disk(name) as path, path.open("rb") as raw:
        if raw.read(2) != _GZIP:
            yield path
            return
        with tempfile.NamedTemporaryFile(suffix=Path(path.stem).suffix) as copy, gzip.open(path) as packed:
            try:
                while block := packed.read(2**20):
                    if copy.write(block) and copy.tell() > MAX_UNZIPPED_BYTES:
                        raise FileError("the file unpacks to over 2 GiB; split it")
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise FileError(f"the file is compressed, and is cut short or damaged: {error}") from None
            copy.flush()
            yield Path(copy.name)


@contextmanager
def _on_disk(name: str) -> Iterator[Path]:
    if name != "-" and (Path(name).is_file() or not Path(name).exists() or Path(name).is_dir()):
        yield Path(name)
        return
    with tempfile.NamedTemporaryFile() as copy, binary_input(name) as source:
        shutil.copyfileobj(source, copy)
        copy.flush()
        yield Path(copy.name)


def binary_input(name: str) -> BinaryIO:
    return sys.stdin.buffer if name == "-" else Path(name).open("rb")
