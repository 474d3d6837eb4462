"""From the C files to shared libraries. setup.py runs this too, so it imports only the standard library."""

import importlib.util
import os
import platform
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from .files import SOURCES, library_path

_FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-ffp-contract=fast", "-fopenmp-simd", "-shared", "-fPIC"]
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
            _run(command, [source], Path(folder, "trial.so"))
        except CompilerError:
            return None
    return command


def compile_into(folder: Path) -> None:
    """For any processor of this kind, so that a wheel or a shared disk also serves other computers."""
    command = system_compiler() or _zig()
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    wanted = {library_path(folder, avx2=x): _AVX2_FLAGS * x for x in {False, is_x86}}
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for path, flags in wanted.items():
            _run(command + flags, SOURCES, Path(scratch, path.name))
            Path(scratch, path.name).replace(path)  # another process never sees half of it
    for outdated in set(folder.glob("compiled-*")) - wanted.keys():
        outdated.unlink(missing_ok=True)


def _zig() -> list[str]:
    if not importlib.util.find_spec("ziglang"):
        raise CompilerError("there is no C compiler")
    return [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]


def _run(command: list[str], sources: list[Path], library: Path) -> None:
    try:
        done = subprocess.run(
            [*command, *_FLAGS, *sources, "-o", library, "-lm"], capture_output=True, errors="replace"
        )
    except OSError as error:
        raise CompilerError(f"{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise CompilerError(f"{' '.join(command)} failed: {done.stderr.strip()}")
