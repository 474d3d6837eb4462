"""A library is named after its source, so that one from before an update is never loaded."""

import sys
import zlib
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
SOURCES = sorted(FOLDER.glob("*.c"))


def library_path(folder: Path, *, avx2: bool) -> Path:
    crc32 = zlib.crc32(b"".join(x.read_bytes() for x in SOURCES))
    suffix = "dll" if sys.platform == "win32" else "so"
    return folder / f"compiled-{crc32:08x}-{'avx2' if avx2 else 'plain'}.{suffix}"
