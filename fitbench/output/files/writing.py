"""Writing results: all files or none, never over an input, and over a file of the user's only when forced.

Each file is drafted beside its place, and then all are renamed. Only a killed process or a power cut can stop that
halfway; every file is whole even then, and the next run puts the folder right.
"""

import errno
import io
import os
import re
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ...messages import InputError, listing
from . import ownership
from .ownership import LEDGER, Owner

Content = str | bytes | Callable[[BinaryIO], None]
_ONE_THREAD = threading.Lock()
_DRAFT = re.compile(r"\.fitbench-[0-9a-f]{16}\.draft")
_ABANDONED_AFTER = 3600  # seconds


@dataclass(frozen=True)
class Destination:
    """A folder to write in. Files are named relative to it, with / between folders."""

    folder: Path
    inputs: Collection[Path] = ()
    force: bool = False


def as_bytes(content: Content) -> bytes:
    if callable(content):
        content(file := io.BytesIO())
        return file.getvalue()
    return content.encode() if isinstance(content, str) else content


def check_file(path: Path, inputs: Collection[Path] = (), *, force: bool = False) -> None:
    """Refuse before the work what `write_file` would refuse after it."""
    check(Destination(path.parent, inputs, force), [path.name])


def write_file(path: Path, content: Content, inputs: Collection[Path] = (), *, force: bool = False) -> None:
    """One file, of any kind."""
    write(Destination(path.parent, inputs, force), {path.name: content})


def check(to: Destination, names: Iterable[str], outdated: Iterable[str] = ()) -> None:
    """Refuse before the work what `write` would refuse after it."""
    _plan(to, dict.fromkeys(names), outdated)


def write(to: Destination, contents: Mapping[str, Content], outdated: Iterable[str] = ()) -> None:
    """Those of `outdated` that an earlier run wrote, and this one does not, are removed."""
    outdated = list(outdated)
    _plan(to, contents, outdated)
    with ExitStack() as undo:
        with _writing(to.folder):
            _make_folders(to.folder / LEDGER, undo)
        with _writing(to.folder), _locked(to.folder) as alone, ExitStack() as undo_drafts:
            _remove_abandoned_drafts(to.folder, [*contents, *outdated, *ownership.listed(to.folder)], alone)
            drafts = {name: _draft(to.folder / name, content, undo_drafts) for name, content in contents.items()}
            stale = _plan(to, contents, outdated)  # once more, for drafts can take long
            written = {name: ownership.checksum(draft) for name, draft in drafts.items()}
            earlier = ownership.entries(to.folder)
            kept = ownership.still_standing(to.folder, earlier, leaving={*stale, *written})
            drafts[LEDGER] = _draft(to.folder / LEDGER, ownership.ledger([*kept, *written.items()]), undo_drafts)
            # A run that is killed while it renames leaves old files beside new ones. This ledger knows both.
            interim = _draft(to.folder / LEDGER, ownership.ledger([*earlier, *written.items()]), undo_drafts)
            _swap(to.folder, drafts, stale, interim)
            undo_drafts.pop_all()
        undo.pop_all()
    for emptied in sorted({parent for name in stale for parent in Path(name).parents[:-1]}, reverse=True):
        _quietly((to.folder / emptied).rmdir)


def _plan(to: Destination, contents: Mapping[str, Content | None], outdated: Iterable[str]) -> list[str]:
    """The files to remove; or the reason why nothing may be written."""
    if LEDGER in contents:
        raise InputError(f"{LEDGER} is fitbench's list of what it wrote.", option="--out", hint="Choose another --out.")
    owners: dict[str, Owner] = {}
    for name, content in {**contents, LEDGER: None}.items():
        with _writing(path := to.folder / name):
            if _is_input(path, to):
                raise InputError(
                    f"Writing {path} would overwrite an input.", option="--out", hint="Choose another --out."
                )
            _check_place(path)
            owner = ownership.owner(to.folder, name)
            owners[name] = Owner.FITBENCH if owner is Owner.USER and _holds(path, content) else owner
    stale = []
    for name in dict.fromkeys(outdated):
        with _writing(path := to.folder / name):
            if name in contents or not path.is_file() or _is_input(path, to):
                continue
            # A stranger's file is no output of ours. An edited one is, and would pass for this run's.
            if (owner := ownership.owner(to.folder, name)) is not Owner.USER:
                owners[name] = owner
                stale.append(name)
    if not to.force:
        _refuse_users_files(to.folder, owners)
    return stale


def _is_input(path: Path, to: Destination) -> bool:
    return any(ownership.same_file(path, source) for source in to.inputs)


def _holds(path: Path, content: Content | None) -> bool:
    """Nothing is lost where a file has these very bytes already."""
    if not isinstance(content, str | bytes) or path.is_symlink():
        return False
    raw = as_bytes(content)
    return path.stat().st_size == len(raw) and path.read_bytes() == raw


def _check_place(path: Path) -> None:
    """What no --force can mend."""
    nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if path.is_dir():
        problem = "it is a folder"
    elif (path.exists() and not path.is_file()) or path.absolute().parent == Path("/dev"):
        problem = "it is a device or a pipe"
    elif not nearest.is_dir():
        problem = f"{nearest.name} is not a folder"
    elif not os.access(nearest, os.W_OK | os.X_OK):
        problem = "the folder is read-only"
    else:
        return
    raise InputError(f"Cannot write {path}: {problem}.", option="--out", hint="Choose another --out.")


def _refuse_users_files(folder: Path, owners: Mapping[str, Owner]) -> None:
    reasons = {
        Owner.USER: "which fitbench does not know as its own",
        Owner.EDITOR: "changed or protected since fitbench wrote there",
    }
    losses = []
    for kind, reason in reasons.items():
        if paths := [folder / name for name, owner in owners.items() if owner is kind]:
            losses.append(f"{listing(paths, 4)}, {reason}")
    if losses:
        raise InputError(
            f"Nothing was written: you would lose {'; and '.join(losses)}.",
            code="would_replace",
            fix=["--force"],
            hint="Choose another --out, or add --force (in Python, force=True).",
        )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Make room, or choose another --out." if full else "Choose another --out."
        if isinstance(error, PermissionError):
            remedy = "Close it if another program has it open, or choose another --out."
        raise InputError(f"Cannot write {path}: {error.strerror or error}.", option="--out", hint=remedy) from None


def _quietly(action: Callable[..., object], *arguments: object) -> None:
    with suppress(OSError):
        action(*arguments)


def _beside(path: Path) -> Path:
    return path.with_name(f".fitbench-{secrets.token_hex(8)}.draft")


def _remove_abandoned_drafts(folder: Path, names: Iterable[str], alone: bool) -> None:
    """Those of a run that was killed. Unless this run is `alone` in the folder, a recent one may be in use."""
    for place in {folder, *((folder / name).parent for name in names)}:
        for path in place.glob(".fitbench-*.draft"):
            with suppress(OSError):
                if _DRAFT.fullmatch(path.name) and (alone or time.time() - path.stat().st_ctime > _ABANDONED_AFTER):
                    path.unlink()


def _make_folders(path: Path, undo: ExitStack) -> None:
    for folder in reversed(path.parents):
        if not folder.exists():
            undo.callback(_quietly, folder.rmdir)
            folder.mkdir(exist_ok=True)


def _draft(path: Path, content: Content, undo: ExitStack) -> Path:
    """The content, in a hidden file beside its place. `undo` learns to take away that, and any new folder."""
    draft = _beside(path)
    with _writing(path):
        _make_folders(path, undo)
        undo.callback(_quietly, draft.unlink)
        with draft.open("xb") as file:
            if callable(content):
                content(file)
            else:
                file.write(as_bytes(content))
        if path.is_file() and path.stat().st_mode & 0o200:  # a private file stays private
            _quietly(shutil.copymode, path, draft)
    return draft


def _swap(folder: Path, drafts: Mapping[str, Path], stale: Collection[str], interim_ledger: Path) -> None:
    """The old files step aside, and come back after Ctrl-C or if one will not move, as when a spreadsheet has it."""
    ledger = folder / LEDGER
    aside = {name: _beside(folder / name) for name in (*stale, *drafts)}
    with ExitStack() as undo:
        # The ledger is copied aside and replaced in one step, so that there is never a moment without one.
        with _writing(ledger):
            if ledger.is_file():
                undo.callback(_quietly, aside[LEDGER].unlink)
                shutil.copyfile(ledger, aside[LEDGER])
                undo.callback(_quietly, aside[LEDGER].replace, ledger)
            else:
                undo.callback(_quietly, ledger.unlink)
            interim_ledger.replace(ledger)
        for name, spare in aside.items():
            if name == LEDGER:
                continue
            with _writing(path := folder / name):
                if os.path.lexists(path):
                    undo.callback(_quietly, spare.replace, path)
                    path.replace(spare)
                if name in drafts:
                    undo.callback(_quietly, path.unlink)
                    drafts[name].replace(path)
        with _writing(ledger):
            drafts[LEDGER].replace(ledger)
        undo.pop_all()
    for spare in aside.values():
        _quietly(spare.unlink)


@contextmanager
def _locked(folder: Path) -> Iterator[bool]:
    """Runs that share a folder take turns, where the system can lock a folder. Gives whether it could."""
    with _ONE_THREAD, ExitStack() as held:
        alone = False
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX)
                alone = True
        yield alone
