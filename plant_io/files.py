"""Replaces a file so that a reader, or a power cut, finds the old one or the new one whole."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, data: bytes, mode: int, owner: Path | None = None) -> None:
    """The file goes to whoever has `owner`, if the system allows that. Raises OSError."""
    descriptor, name = tempfile.mkstemp(prefix=".heathelm-", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as stream:
            os.fchmod(descriptor, mode)
            if owner:
                with suppress(OSError):  # only root may give a file away
                    os.fchown(descriptor, owner.stat().st_uid, owner.stat().st_gid)
            stream.write(data)
            stream.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)
