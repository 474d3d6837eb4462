"""The compiled functions, and the way to hand them arrays."""

import ctypes
from importlib import import_module

import numpy as np

from maxdoas.kernel.files import FOLDER, library_path

_TYPES = {"i": ctypes.c_int, "n": ctypes.c_ssize_t, "d": ctypes.c_double, "p": ctypes.c_void_p}
_SIGNATURES = {  # the result, and the arguments
    "solve": ("i", "pnppnpp"),
    "align": ("i", "ppddp"),
    "convolve": ("i", "pnnnppnnpnp"),
    "count_lines": ("n", "pn"),
    "read_columns": ("i", "pnnnp"),
    "read_after_starts": ("i", "pnpnnp"),
}
_DOUBLE = np.dtype(np.float64)


def _load() -> ctypes.CDLL:
    if not library_path(FOLDER, avx2=False).exists():  # the source of an editable installation has changed
        from maxdoas.kernel.compiling import CompilerError, compile_into

        try:
            compile_into(FOLDER)
        except (CompilerError, OSError) as error:
            raise ImportError(f"maxdoas has changed, so install it again with pip ({error})") from None
    quick = library_path(FOLDER, avx2=True)
    loaded = ctypes.CDLL(str(quick if quick.exists() and _has_avx2() else library_path(FOLDER, avx2=False)))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = _TYPES[result], [_TYPES[x] for x in arguments]
    return loaded


def _has_avx2() -> bool:
    """NumPy has asked both the processor and the operating system."""
    module = import_module(f"numpy.{'core' if np.__version__ < '2' else '_core'}._multiarray_umath")
    features = getattr(module, "__cpu_features__", {})
    return bool(features.get("AVX2") and features.get("FMA3"))


def address(array: np.ndarray, *shape: int) -> int:
    """Of an array that must have this shape, since C would read past any other. The caller keeps it alive."""
    flags = array.flags
    if array.shape != shape or array.dtype != _DOUBLE or not (flags.c_contiguous and flags.aligned):
        raise ValueError(f"the kernel needs contiguous doubles of shape {shape}")
    if flags.writeable and array.size:  # then there is a quicker way
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


LIBRARY = _load()
