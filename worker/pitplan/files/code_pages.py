"""Ask for the code page of a file whose headers are not UTF-8."""

from collections.abc import Iterator
from contextlib import contextmanager

from pitplan.files.table import Table
from pitplan.files.text import FileError, Unclear

# Those in which Windows saves a CSV file, the commonest first.
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1253": "Greek",
    "cp932": "Japanese",
    "gbk": "Chinese",
    "cp949": "Korean",
}
_HEADERS_SHOWN = 3


@contextmanager
def encoding_named_first(tables: list[Table], encoding: str | None) -> Iterator[None]:
    """Put the question of the code page before any FileError, if some header could not be decoded."""
    headers = [header for table in tables for header in table.undecoded_headers]
    try:
        yield
    except FileError as error:
        if not headers:
            raise
        raise _question(headers, encoding, error) from None


def _question(headers: list[str], encoding: str | None, error: FileError) -> Unclear:
    """Show the headers in each code page that could be the file's. Propose one that has no rival."""
    readings = _readings(headers, encoding or "utf-8")
    lines = [
        f"the file is not {encoding or 'UTF-8'}, so some of its headers cannot be read. "
        "Add the --encoding with which they read rightly, or save the file as CSV UTF-8:"
    ]
    for code_page, texts in readings.items():
        shown = ", ".join(map(repr, texts[:_HEADERS_SHOWN]))
        lines.append(f"  --encoding {code_page} ({_CODE_PAGES[code_page]}): {shown}")
    if len(readings) == 1 and encoding is None:
        return Unclear("\n".join(lines), options=["--encoding", *readings])
    lines.append(f"That may also settle this: {first_sentence(error)}")
    return Unclear("\n".join(lines), options=[])


def first_sentence(error: FileError) -> str:
    """Return the cause that an error names, without its advice or its list of columns."""
    first_line = str(error).partition("\n")[0]
    return first_line.partition("; ")[0].removesuffix(" The columns are:").rstrip(".") + "."


def _readings(headers: list[str], tried: str) -> dict[str, list[str]]:
    """Return the headers as each code page reads them. Drop those that garble them, if any does not."""
    raw = [header.encode(tried, "surrogateescape") for header in headers]
    readings = {}
    for code_page in _CODE_PAGES:
        try:
            readings[code_page] = [header.decode(code_page) for header in raw]
        except UnicodeDecodeError:
            continue
    likely = {page: texts for page, texts in readings.items() if not any(map(_is_garbled, texts))}
    return likely or readings


def _is_garbled(header: str) -> bool:
    """Tell whether a word has a symbol inside it, as `us³ugi` has, or letters of two scripts."""
    for before, letter, after in zip(f" {header}", header, f"{header[1:]} ", strict=False):
        if letter.isascii():
            continue
        if before.isalpha() and after.isalpha() and not letter.isalpha() and letter not in "’\u00a0":
            return True
        is_beside_latin = any(other.isascii() and other.islower() for other in (before, after))
        is_latin = letter < "\u0250"
        if letter.isalpha() and is_beside_latin and not is_latin:
            return True
    return False
