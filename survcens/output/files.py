"""Writing a file so that a failure loses nothing."""

import os
import secrets
import shutil
from pathlib import Path

from ..errors import DataError


def replace_file(target: Path, content: bytes, what: str) -> None:
    """Write beside the file and then rename, so that a failure leaves the old one whole."""
    real = Path(os.path.realpath(target))  # a symbolic link stays one
    draft = real.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.touch()
        if real.exists():  # before anything is written, so that a private file is never open
            shutil.copymode(real, draft)
        draft.write_bytes(content)
        draft.replace(real)
    except OSError as error:
        raise DataError(
            f"Cannot write the {what} as {str(target)!r}: {error.strerror}. Check the folder."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
