"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesprem.errors import InputError

FilePath = str | os.PathLike[str]


def writable(path: FilePath, inputs: Iterable[FilePath | None] = ()) -> Path:
    """``path``, once it is known to be a place for output and none of the ``inputs``."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    for source in inputs:
        if source and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"Will not write over the input {source}. Choose another name.")
    return target


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a draft beside ``path``, which takes its place only if the block finishes."""
    target = writable(path).resolve()
    draft = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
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
