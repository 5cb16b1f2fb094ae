"""Writing files so that each, or each set of them, changes whole or not at all."""

import errno
import glob
import os
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from data_contracts.errors import InputError

_SECONDS_A_DAY = 86_400
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole and on disk."""
    with replacing_together() as draft_of:
        yield draft_of(path)


@contextmanager
def replacing_together() -> Iterator[Callable[[Path], Path]]:
    """Yield a function that gives the draft of a file. All drafts take their files' places at the end, or none does.

    An `OSError` from that names the file that could not be replaced.
    """
    drafts: dict[Path, Path] = {}

    def draft_of(path: Path) -> Path:
        _remove_abandoned_drafts(path)
        drafts[path] = path.with_name(f".{path.name}.{os.getpid()}.part")
        return drafts[path]

    try:
        yield draft_of
        for draft in drafts.values():
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        _put_in_place(drafts)
    except OSError as error:
        if error.errno not in _NO_ROOM or not drafts:
            raise
        raise InputError(f"Cannot write {[*drafts][-1]}: {error.strerror}. Check the disk's free space.") from None
    finally:
        for path in drafts:
            _remove_abandoned_drafts(path)


def _put_in_place(drafts: Mapping[Path, Path]) -> None:
    """Rename each draft, and take the earlier ones back if a later one fails, as on a file that Excel holds."""
    revocable = drafts if len(drafts) > 1 else {}  # one rename happens whole or not at all by itself
    kept: dict[Path, Path] = {}
    try:
        for path, draft in revocable.items():
            if path.exists():
                kept[path] = _second_name(path, draft.with_name(f"{draft.name}.old"))
        for path, draft in drafts.items():
            draft.replace(path)
    except BaseException as error:
        failed = path
        for path, draft in revocable.items():
            if not draft.exists():
                with suppress(OSError):
                    kept[path].replace(path) if path in kept else path.unlink()
        if isinstance(error, OSError):
            error.filename, error.filename2 = str(failed), None
        raise


def _second_name(path: Path, name: Path) -> Path:
    # On Windows a link to a held file is held too, and could not be removed.
    with suppress(OSError):
        if os.name == "posix":
            name.hardlink_to(path)
            return name
    return Path(shutil.copy2(path, name))


def _remove_abandoned_drafts(path: Path) -> None:
    """Remove our own drafts and those of dead processes, with any journal beside them."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.part*"):
        owner = draft.name.removeprefix(f".{path.name}.").partition(".")[0]
        with suppress(OSError):
            if owner.isdecimal() and (int(owner) == os.getpid() or _is_abandoned(draft, int(owner))):
                draft.unlink()


def _is_abandoned(draft: Path, process_id: int) -> bool:
    if os.name != "posix":  # where signal 0 is no mere question
        return time.time() - draft.stat().st_ctime > _SECONDS_A_DAY
    try:
        os.kill(process_id, 0)
    except (OSError, OverflowError) as error:
        return isinstance(error, ProcessLookupError)
    return False
