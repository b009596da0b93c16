"""All-or-nothing file writing."""

import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from spintoc.errors import InputError, warn
from spintoc.runtime import interrupts

_pending: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("pending", default=None)
_PAUSES = (0.01, 0.05, 0.2)  # seconds; on Windows a virus scanner holds a new file for a moment


@contextmanager
def all_or_nothing() -> Iterator[list[tuple[Path, Path]]]:
    """Hold back every `atomic_path` inside the block until the whole block has succeeded."""
    outer = _pending.get()
    drafts = [] if outer is None else outer
    earlier = len(drafts)
    token = _pending.set(drafts)
    try:
        yield drafts
        if outer is None:
            _publish(drafts)
    except BaseException:
        ours = [draft for draft, _ in drafts[earlier:]]
        del drafts[earlier:]
        _discard(ours)
        raise
    finally:
        _pending.reset(token)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that replaces `path` if the block succeeds."""
    with all_or_nothing() as drafts, _explained(Path(path)):
        target = Path(path).resolve()
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        if any(target == taken for _, taken in drafts):
            raise InputError(f"{path} is named for two outputs. Give each its own name.")
        if target.exists():
            target.open("ab").close()  # fails now, not later, if read-only or locked
        draft = _scratch(target)
        drafts.append((draft, target))
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("ab") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)


def _scratch(target: Path) -> Path:
    return target.with_name(f".spintoc-{secrets.token_hex(6)}{target.suffix}")


def _publish(drafts: list[tuple[Path, Path]]) -> None:
    """Put every draft in its place, or leave every place as it was."""
    with interrupts.postponed() as deliver_ctrl_c:
        interrupts.stop_if_pressed()
        if len(drafts) == 1:  # one step, so the file is never missing
            _move(*drafts[0], drafts[0][1])
            return
        kept = {target: _scratch(target) for _, target in drafts if target.exists()}
        try:
            # All the old files go first, so that not even a killed program leaves a mixed set.
            for target, aside in kept.items():
                _move(target, aside, target)
            for draft, target in drafts:
                _move(draft, target, target)
            deliver_ctrl_c()
        except BaseException as error:
            if stuck := _roll_back(drafts, kept):
                cause = str(error) or "Interrupted."
                raise InputError(f"{cause} The files could not all be put back. {stuck}") from error
            raise
        _discard(kept.values())


def _roll_back(drafts: list[tuple[Path, Path]], kept: dict[Path, Path]) -> str:
    """Undo as much of `_publish` as was done; return what the user must still do by hand."""
    remedies = []
    for draft, target in drafts:
        aside = kept.get(target)
        try:
            if aside and aside.exists():
                _patiently(aside.replace, target)
            elif not aside and not draft.exists():
                _patiently(target.unlink, True)
        except OSError:
            remedies.append(f"Rename {aside} to {target.name}." if aside else f"Delete {target}.")
    return " ".join(remedies)


def _move(source: Path, destination: Path, known_as: Path) -> None:
    with _explained(known_as):
        _patiently(source.replace, destination)


def _discard(scratch: Iterable[Path]) -> None:
    """Delete scratch files. One that will not go must not hide how the writing ended."""
    left = []
    with interrupts.postponed():
        for path in scratch:
            try:
                _patiently(path.unlink, True)
            except OSError:
                if path.exists():
                    left.append(str(path))
    if left:
        warn(f"Could not remove the scratch file {', '.join(left)}. Delete it by hand.")


def _patiently(action: Callable[..., object], *arguments: object) -> object:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action(*arguments)
        time.sleep(pause)
    return action(*arguments)


@contextmanager
def new_folder(path: Path | None) -> Iterator[None]:
    """Make sure of a folder, if one is named; those made here are removed if the block fails."""
    missing = [each for each in (path, *path.parents) if not each.exists()] if path else []
    try:
        if path is not None:
            with _explained(path):
                path.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for folder in missing:
            with suppress(OSError):  # it holds someone else's files, or was never made
                folder.rmdir()
        raise


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with its line endings as given."""
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode())


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check that the folder is writable and has room."
        if isinstance(error, PermissionError):
            remedy = (
                "Close it if it is open in another program, and check that it and its folder "
                "are writable."
            )
        raise InputError(f"Cannot write {target}: {error.strerror or error}. {remedy}") from error


def as_path(path: object) -> Path:
    """Refuse anything but a file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"A {type(path).__name__} is no file name. Give the path as text, and check the order "
            "of the arguments."
        )
    return Path(path)
