"""From the C files to shared libraries. setup.py runs this too, so it imports only the standard library."""

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from .files import SOURCES, library_path

_FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fopenmp-simd", "-fPIC"]
_AVX2_FLAGS = ["-mavx2", "-mfma"]
_TRIAL = "#include <math.h>\n#include <stdlib.h>\ndouble trial(double x) { return exp(x); }\n"


class CompilerError(Exception):
    pass


def system_compiler() -> list[str] | None:
    """One that takes GCC's options, and works. On Windows, it might build for another Python than this."""
    command = shlex.split(os.environ.get("CC", "cc"))
    if sys.platform == "win32" or not command:
        return None
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "trial.c")).write_text(_TRIAL)
        try:
            _build(command, [], [source], Path(folder, "trial.so"))
        except CompilerError:
            return None
    return command


def compile_into(folder: Path) -> None:
    """For any processor of this kind, so that a wheel or a shared disk also serves other computers."""
    command = system_compiler() or _zig()
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    wanted = {library_path(folder, avx2=x): _AVX2_FLAGS * x for x in {False, is_x86}}
    with tempfile.TemporaryDirectory() as scratch:
        for path, flags in wanted.items():
            if sys.platform == "win32" and path.exists():  # Windows cannot replace a loaded library
                continue
            _build(command, flags, SOURCES, Path(scratch, path.name))
            # On Windows, a file moved out of a temporary folder stays unreadable to other accounts.
            copy = shutil.copy(Path(scratch, path.name), folder / f"partial-{os.getpid()}")
            Path(copy).replace(path)  # another process never sees half of it
    for outdated in set(folder.glob("compiled-*")) - wanted.keys():
        with suppress(OSError):  # it may still be loaded
            outdated.unlink()


def _zig() -> list[str]:
    if not importlib.util.find_spec("ziglang"):
        raise CompilerError("there is no C compiler")
    return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline"]


def _build(command: list[str], flags: list[str], sources: list[Path], library: Path) -> None:
    """Linking is a step by itself, or Zig would build its whole C library again for each set of flags."""
    objects = [library.with_name(f"{x.stem}.o") for x in sources]
    for source, target in zip(sources, objects, strict=True):
        _run([*command, *_FLAGS, *flags, "-c", str(source)], target)
    _run([*command, "-shared", "-O3", "-s", *map(str, objects), "-lm"], library)


def _run(command: list[str], target: Path) -> None:
    cache = str(target.parent / "cache")  # Zig's own place is in the home folder, which may be read-only
    environment = {"ZIG_GLOBAL_CACHE_DIR": cache, "ZIG_LOCAL_CACHE_DIR": cache} | dict(os.environ)
    try:
        done = subprocess.run(
            [*command, "-o", target], capture_output=True, errors="replace", env=environment
        )
    except OSError as error:
        raise CompilerError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise CompilerError(f"{shlex.join(command)} failed: {done.stderr.strip()}")
