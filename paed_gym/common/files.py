"""Finding bundled files, and reading and writing users' files safely."""

import os
import secrets
import shutil
import signal
import stat
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import safer

from paed_gym.common.errors import InputError

PathLike = str | os.PathLike[str]

_PACKAGE = Path(__file__).resolve().parent.parent
_STOPS = [kind for kind in signal.Signals if kind.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def bundled(*parts: str) -> Path:
    """Return a path under `agents/` or `configs/`, in an installed wheel or in a checkout."""
    inside = _PACKAGE / "_bundled"
    return (inside if inside.is_dir() else _PACKAGE.parent).joinpath(*parts)


def bundled_configs(kind: str) -> dict[str, Path]:
    """Return the TOML files in `configs/<kind>/`, by name."""
    return {path.stem: path for path in sorted(bundled("configs", kind).glob("*.toml"))}


def relative_path(path: PathLike, named_in: PathLike) -> str:
    """Return a path as a file should name it, so that the two can move together."""
    target, folder = Path(path).resolve(), Path(named_in).resolve().parent
    same_drive = target.anchor == folder.anchor
    return Path(os.path.relpath(target, folder) if same_drive else target).as_posix()


def read_bytes(path: PathLike, limit_mb: int) -> bytes:
    """Return a file's content, refused unread if it is larger than the limit."""
    limit = limit_mb * 1_000_000
    try:
        with Path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe reports no size, so the read is bounded too.
            content = b"" if size > limit else file.read(size + 1 if size else limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is larger than the limit of {limit_mb} MB.")
    return content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace a file in one step, so that an interruption leaves the old one or the new one."""
    write_together([(path, content)])


def write_together(files: Iterable[tuple[PathLike, str | bytes]]) -> None:
    """Write files that belong together. None is replaced until all are ready on the disk.

    A file keeps its permissions, and a link to it stays a link. A stream is written into, last.
    """
    regular: list[tuple[PathLike, bytes]] = []
    streams: list[tuple[PathLike, bytes]] = []
    for path, content in files:
        encoded = content.encode() if isinstance(content, str) else content
        (streams if is_stream(path) else regular).append((path, encoded))
    with uninterrupted(), ExitStack() as stack:
        for path, content in reversed(regular):  # the stack closes the last one first
            stack.enter_context(writing_to(path))
            draft = stack.enter_context(_open_draft(Path(path).resolve()))
            draft.write(content)
            draft.flush()
    for path, content in streams:  # a pipe waits for its reader, so Ctrl-C must work here
        descriptor = _descriptor(Path(path))
        with (
            writing_to(path),
            Path(path).open("wb")
            if descriptor is None
            else os.fdopen(os.dup(descriptor), "wb") as stream,
        ):
            stream.write(content)


def is_stream(path: PathLike) -> bool:
    """Return whether an output is a pipe, or a device such as `/dev/null` or `/dev/stdout`."""
    with writing_to(path):
        try:
            mode = Path(path).stat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            return False
        if stat.S_ISFIFO(mode) or stat.S_ISCHR(mode) or _descriptor(Path(path)) is not None:
            return True
    if not stat.S_ISREG(mode):
        raise InputError(f"Cannot write {path}: it must be a file in a writable folder.")
    return False


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal into a message that names the path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _descriptor(path: Path) -> int | None:
    """The open file that a path names. Opened anew, a log that it leads to would be emptied."""
    if path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve():
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


def _open_draft(target: Path) -> Any:
    """A file that takes the target's place if it is closed without an error."""
    if not target.exists():  # a draft that safer names is private, where this follows the umask
        name = target.with_name(f".{secrets.token_hex(8)}.tmp")
        return safer.open(target, "wb", temp_file=name, make_parents=True)
    draft: Any = safer.open(target, "wb", temp_file=True)
    # safer keeps the mode, but not the group, the owner or the access list that it applies to.
    if sys.platform != "win32":
        old = target.stat()
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft.name, owner, group)
        with suppress(OSError):
            shutil.copystat(target, draft.name)
    return draft


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C, SIGTERM and SIGHUP while files are written, and then let them act."""
    received: list[int] = []
    with ExitStack() as stack:
        stack.callback(_deliver, received)
        for number in _STOPS if threading.current_thread() is threading.main_thread() else ():
            # Python cannot put back a handler that was set from outside it, and shows it as None.
            if (previous := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                stack.callback(signal.signal, number, previous)
                signal.signal(number, lambda number, _: received.append(number))
        yield


def _deliver(numbers: list[int]) -> None:
    for number in numbers:
        # An event loop has heard of the signal already, and would hear again if it were raised.
        if callable(handler := signal.getsignal(number)):
            handler(number, None)
        else:
            signal.raise_signal(number)
