"""Writing a file whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesprem.errors import InputError

FilePath = str | os.PathLike[str]


def writable(path: FilePath, inputs: Iterable[FilePath | None] = ()) -> Path:
    """``path``, once it is known to be a place for output and none of the ``inputs``."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file to write, got {path!r:.60}.")
    target = Path(os.path.expanduser(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
        # Only trying shows a read-only disk, a name that is too long, or a file open in Excel.
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(target.stat().st_mode):
                raise InputError(f"Cannot write {target}: it is not an ordinary file. Name one.")
            target.open("r+b").close()
        draft = _draft(target.resolve())
        draft.touch()
        draft.unlink()
    except (OSError, RuntimeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {target}: {reason}. Choose another place.") from None
    for source in inputs:
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"Will not write over the input {source}. Choose another name.")
    return target


def _draft(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(4)}.{target.name[-40:]}")


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a draft beside ``path``, which takes its place only if the block finishes."""
    target = writable(path).resolve()
    draft = _draft(target)
    try:
        yield draft
        with draft.open("r+b") as handle:
            os.fsync(handle.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
