"""The catalogue file."""

from collections.abc import Callable
from pathlib import Path

from pitplan.catalogue import Catalogue, CatalogueError, parse_catalogue
from pitplan.files.text import UNDECODED, FileError, opened_text


def read_catalogue_text(path: Path, warn: Callable[[str], None]) -> str:
    try:
        with opened_text(path) as file:
            text = file.read()
        if UNDECODED.search(text):
            # Unlike in an event, a misread name here is seen at once and mended by saving again.
            warn(
                f"{path} is not UTF-8, and was read as Windows-1252. If a name looks wrong, save it as UTF-8."
            )
            text = path.read_text("cp1252", "replace")
    except OSError as error:
        raise CatalogueError(f"{path}: {error.strerror}") from None
    except FileError as error:
        raise CatalogueError(f"{path}: {error}") from None
    return text.lstrip("\ufeff").rstrip("\x1a")


def read_catalogue(path: Path, warn: Callable[[str], None]) -> Catalogue:
    text = read_catalogue_text(path, warn)
    try:
        return parse_catalogue(text.replace("\r\n", "\n").replace("\r", "\n"))
    except CatalogueError as error:
        raise CatalogueError("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None


class CatalogueFile:
    """A catalogue that may be edited while it is in use."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._loaded = self._seen = self._stamp()
        self.catalogue = read_catalogue(path, warn)

    def if_changed(self) -> Catalogue | None:
        """A change is read once it has stood from one call to the next: half a file can be valid TOML."""
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._loaded:
            return None
        self._loaded = self._seen
        return read_catalogue(self._path, self._warn)

    def _stamp(self) -> tuple[int, ...]:
        try:
            found = self._path.stat()
        except OSError:
            return ()
        return found.st_ino, found.st_mtime_ns, found.st_size
