"""Turn a file's bytes into text, and define the errors of reading a file."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO, TextIO, cast

MAX_UNZIPPED_BYTES = 2**31
ZIP_MAGIC = b"PK\x03\x04"
# Bytes that the encoding cannot explain are carried as these, and matter only in a value that is used.
UNDECODED = re.compile("[\udc80-\udcff]")
_UNDECODED_OR_ITS_ESCAPE = re.compile(UNDECODED.pattern + r"|\\udc[89a-f][0-9a-f]")
UNKNOWN_LETTER = "\ufffd"
ENCODING_ADVICE = "is not UTF-8; name the file's code page with --encoding, such as --encoding cp1252"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The punctuation of numbers and dates in Arabic and in full-width text, and the typesetter's minus.
_PLAIN_PUNCTUATION = str.maketrans("٫٬،．，：／－（）−", ". ,.,:/-()-")  # noqa: RUF001
_GZIP_MAGIC = b"\x1f\x8b"
_NOT_TEXT = {
    ZIP_MAGIC: "a workbook or a zip archive, and text is needed here",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or has a password; save it as .xlsx or CSV",
    _GZIP_MAGIC: "compressed; unpack it first",
}


class FileError(ValueError):
    """Reports a fault in a user's file. The message names the place, the cause and the remedy."""

    def __str__(self) -> str:
        return legible(super().__str__())

    def reword(self, message: str) -> None:
        """Replace the message, to add context without losing the error's class or its options."""
        self.args = (message,)


class NeedsOption(FileError):
    """Reports a value that may be sound, but takes the right option to read, such as --decimal."""


class Unclear(FileError):
    """Reports an ambiguous table. `options` are what the command probably needs, if that can be guessed."""

    def __init__(self, message: str, options: list[str]) -> None:
        super().__init__(message)
        self.options = options


def legible(text: str) -> str:
    """Show each undecoded byte as the replacement character, even where `repr` has escaped it."""
    return _UNDECODED_OR_ITS_ESCAPE.sub(UNKNOWN_LETTER, text)


def encoding_of(head: bytes, named: str | None = None) -> str:
    """Return the encoding that the file's first bytes declare, or else the user's, or else UTF-8."""
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise FileError(f"the file is {what}")
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if named:
        return _text_encoding(named)
    is_unmarked_utf16 = head[:2].count(0) == 1
    if is_unmarked_utf16:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8"


def _text_encoding(name: str) -> str:
    """Return the standard name of an encoding that the user gave."""
    try:
        "".encode(name)  # Refuses codecs that are not for text, such as base64.
        return codecs.lookup(name).name
    except LookupError:
        raise FileError(f"--encoding: {name!r} is unknown; try utf-8, cp1252 or cp1251") from None


def as_text(raw: BinaryIO, encoding: str | None = None) -> TextIO:
    """Wrap a binary stream as text, with its line endings as they are."""
    binary = raw if isinstance(raw, io.BufferedReader) else io.BufferedReader(cast(io.RawIOBase, raw))
    encoding = encoding_of(binary.peek(4)[:4], encoding)
    errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
    return io.TextIOWrapper(binary, encoding, errors, newline="")


@contextmanager
def opened_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """Open a file as text. Raise FileError if it turns out that it cannot be decoded."""
    try:
        with as_text(path.open("rb"), encoding) as text:
            yield text
    except UnicodeError as error:
        raise FileError(f"the file is cut short or damaged: {error}") from None


def without_file_marks(text: str) -> str:
    """Strip a byte order mark from the start, and DOS's end-of-file mark from the end."""
    return text.lstrip("\ufeff").rstrip("\x1a")


def with_plain_figures(text: str) -> str:
    """Write any script's digits as 0 to 9, and drop invisible marks, such as those of direction."""
    if text.isascii():
        return text
    letters = []
    for letter in text.translate(_PLAIN_PUNCTUATION):
        if letter.isdecimal():
            letters.append(str(int(letter)))
        elif unicodedata.category(letter) != "Cf":
            letters.append(letter)
    return "".join(letters).strip()


def with_unix_newlines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def rereadable(name: str) -> Iterator[Path]:
    """Yield the path of an unzipped file that can be read more than once. `-` is standard input."""
    with _on_disk(name) as path, path.open("rb") as raw:
        if raw.read(2) != _GZIP_MAGIC:
            yield path
            return
        inner_suffix = Path(path.stem).suffix  # `.csv` in `history.csv.gz`
        with tempfile.NamedTemporaryFile(suffix=inner_suffix) as copy:
            _unzip(path, copy)
            yield Path(copy.name)


def _unzip(path: Path, copy: IO[bytes]) -> None:
    """Unpack a gzip file into `copy`, up to the limit on its size."""
    try:
        with gzip.open(path) as packed:
            while block := packed.read(2**20):
                copy.write(block)
                if copy.tell() > MAX_UNZIPPED_BYTES:
                    raise FileError("the file unpacks to over 2 GiB; split it")
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise FileError(f"the file is compressed, and is cut short or damaged: {error}") from None
    copy.flush()


@contextmanager
def _on_disk(name: str) -> Iterator[Path]:
    """Yield the file's own path, or that of a copy if it can only be read once, as a pipe can."""
    path = Path(name)
    is_stream = name == "-" or (path.exists() and not path.is_file() and not path.is_dir())
    if not is_stream:
        yield path
        return
    with tempfile.NamedTemporaryFile() as copy, binary_input(name) as source:
        shutil.copyfileobj(source, copy)
        copy.flush()
        yield Path(copy.name)


def binary_input(name: str) -> BinaryIO:
    """Open a file, or standard input for `-`."""
    if name == "-":
        return sys.stdin.buffer
    return Path(name).open("rb")
