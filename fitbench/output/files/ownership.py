"""Whose a file is. fitbench lists what it writes, with a checksum, in a hidden file of the output folder."""

import hashlib
import re
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from . import first_release

Entry = tuple[str, str]  # a file's name within the folder, and its checksum

LEDGER = ".fitbench-files"
_HEADING = "# What fitbench wrote here, with its SHA-256. A rerun replaces these files unless they have changed.\n"
_DEPTH = 3  # the deepest output, FORMULA/figures/data.svg, is listed this many folders up


class Owner(Enum):
    NOBODY = auto()  # there is no such file
    FITBENCH = auto()
    EDITOR = auto()  # fitbench wrote it, and the user has changed it or made it read-only
    USER = auto()


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def entries(folder: Path) -> list[Entry]:
    """The folder's ledger. After a run that was killed, a name may stand twice: as it was, and as it was to be."""
    lines = re.findall(r"^([0-9a-f]{64})  (.+)$", _ledger_text(folder / LEDGER), re.M)
    # A ledger may come with a folder from anywhere, so it has no say outside that folder.
    return [(name, digest) for digest, name in lines if not Path(name).anchor and ".." not in Path(name).parts]


def listed(folder: Path) -> list[str]:
    """The relative names in the folder's ledger."""
    return list(dict(entries(folder)))


def lists(folder: Path, name: str) -> bool:
    """Whether the file, as it stands, was written by a run into this very folder."""
    path = folder / name
    return name in listed(folder) and path.is_file() and (name, checksum(path)) in entries(folder)


def still_standing(folder: Path, earlier: Iterable[Entry], leaving: Collection[str]) -> list[Entry]:
    """The entries that a new ledger takes over."""
    return [(name, digest) for name, digest in earlier if name not in leaving and (folder / name).exists()]


def ledger(listing: Iterable[Entry]) -> bytes:
    """In the format of sha256sum, and the same for the same files."""
    lines = [f"{digest}  {name}\n" for name, digest in sorted(set(listing)) if "\n" not in name]
    return "".join([_HEADING, *lines]).encode(errors="surrogateescape")


def _ledger_text(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():
            return path.read_text(encoding="utf-8", errors="surrogateescape")
    return ""


def owner(folder: Path, name: str) -> Owner:
    path = folder.resolve() / name
    try:
        mode = path.lstat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return Owner.NOBODY
    if not stat.S_ISREG(mode):  # fitbench makes no links
        return Owner.USER
    if name == LEDGER:
        return Owner.FITBENCH if _HEADING in _ledger_text(path) else Owner.USER
    try:
        recorded = set(_recorded(path))
        unchanged = checksum(path) in recorded if recorded else first_release.is_output(path)
    except PermissionError:
        return Owner.USER
    if unchanged:
        return Owner.FITBENCH if mode & stat.S_IWUSR else Owner.EDITOR
    return Owner.EDITOR if recorded else Owner.USER


def _recorded(path: Path) -> Iterator[str]:
    """One output folder may lie in another, so more than one ledger can know a file."""
    for folder in path.parents[:_DEPTH]:
        own = path.relative_to(folder).as_posix()
        for name, digest in entries(folder):
            # Whether p.csv is P.csv depends on the file system.
            if name == own or (name.casefold() == own.casefold() and same_file(folder / name, path)):
                yield digest


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False
