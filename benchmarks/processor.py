"""Which processor a figure comes from, and running as on one without AVX-512."""

import os
import platform
import re
import sys
from pathlib import Path

from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__
from threadpoolctl import threadpool_info

_WITHOUT_AVX512 = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(x for x in __cpu_dispatch__ if re.match("AVX512|X86_V4", x)),
    "OPENBLAS_CORETYPE": "Haswell",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX512F,-AVX512VL,-AVX512BW,-AVX512DQ,-AVX512CD",
}


def offer_to_hide_avx512(parser):
    """The parsed arguments. Libraries choose their code as they load, so the script starts again."""
    parser.add_argument("--no-avx512", action="store_true", help="use AVX2 at most, in all programs")
    arguments = parser.parse_args()
    if arguments.no_avx512 and not _WITHOUT_AVX512.items() <= os.environ.items():
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | _WITHOUT_AVX512)
    return arguments


def as_installed(**more):
    """The environment for a timed command. An installed package does not compile its source at each start."""
    return {name: x for name, x in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"} | more


def describe():
    """Its name, and the vector instructions that NumPy and BLAS use."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    numpy = " ".join(x for x in __cpu_dispatch__ if __cpu_features__[x])
    blas = " ".join({x.get("architecture") or x["internal_api"] for x in threadpool_info()})
    return f"{named[1] if named else platform.processor()}; NumPy: {numpy}; BLAS: {blas}"
