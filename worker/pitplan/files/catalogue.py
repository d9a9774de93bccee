"""Read the catalogue file, and notice when it changes."""

from pathlib import Path

from pitplan.catalogue import Catalogue, CatalogueError, parse_catalogue
from pitplan.files.items import Note
from pitplan.files.text import UNDECODED, FileError, opened_text, with_unix_newlines, without_file_marks


def read_catalogue_text(path: Path, warn: Note) -> str:
    """Return the file's text. One that is not Unicode is read as Windows-1252, with a warning."""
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
    return without_file_marks(text)


def read_catalogue(path: Path, warn: Note) -> Catalogue:
    """Parse the file. Raise CatalogueError with the path before each fault."""
    text = read_catalogue_text(path, warn)
    try:
        return parse_catalogue(with_unix_newlines(text))
    except CatalogueError as error:
        faults = [f"{path}: {line}" for line in str(error).splitlines()]
        raise CatalogueError("\n".join(faults)) from None


class CatalogueFile:
    """Watches a catalogue that may be edited while it is in use."""

    def __init__(self, path: Path, warn: Note) -> None:
        self._path = path
        self._warn = warn
        self._loaded_stamp = self._stamp()
        self._previous_stamp = self._loaded_stamp
        self.catalogue = read_catalogue(path, warn)

    def if_changed(self) -> Catalogue | None:
        """Return the new catalogue if the file has changed, and has stayed the same since the last call.

        The wait is for a save to finish: half a file can be valid TOML.
        """
        stamp = self._stamp()
        is_settled = stamp == self._previous_stamp
        self._previous_stamp = stamp
        if not is_settled or stamp == self._loaded_stamp:
            return None
        self._loaded_stamp = stamp
        return read_catalogue(self._path, self._warn)

    def _stamp(self) -> tuple[int, ...]:
        """Return a value that changes whenever the file does."""
        try:
            stat = self._path.stat()
        except OSError:
            return ()
        return stat.st_ino, stat.st_mtime_ns, stat.st_size
