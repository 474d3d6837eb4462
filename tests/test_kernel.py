"""Compiling and loading the kernel, on a copy of its folder."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from maxdoas.kernel import compiling, files
from maxdoas.kernel.library import address

COUNT = r"from maxdoas.kernel.library import LIBRARY; print(LIBRARY.count_lines(b'1\n2\n', 4), LIBRARY._name)"


@pytest.fixture
def kernel(tmp_path):
    shutil.copytree(files.FOLDER, tmp_path / "maxdoas" / "kernel")
    (tmp_path / "maxdoas" / "__init__.py").touch()
    return tmp_path / "maxdoas" / "kernel"


def count_with(kernel, code="", **environment):
    command = [sys.executable, "-c", code + COUNT]
    return subprocess.run(
        command, cwd=kernel.parents[1], env=os.environ | environment, capture_output=True, text=True
    )


def change_source(kernel):
    source = kernel / "numbers.c"
    source.write_text(source.read_text().replace("lines = 0,", "lines = 100,"))


def test_an_installed_kernel_needs_no_compiler(kernel):
    assert count_with(kernel, CC="none").stdout.startswith(f"2 {kernel}")


def test_a_processor_without_avx2_gets_the_plain_library(kernel):
    hidden = "import numpy._core._multiarray_umath as x; x.__cpu_features__['AVX2'] = False; "
    assert "-plain." in count_with(kernel, hidden).stdout


@pytest.mark.skipif(not compiling.system_compiler(), reason="needs a C compiler")
def test_a_changed_source_is_compiled_again(kernel):
    before = {x.name for x in kernel.glob("compiled-*")}
    change_source(kernel)
    assert count_with(kernel).stdout.startswith("102 ")
    after = {x.name for x in kernel.glob("compiled-*")}
    assert len(after) == len(before)
    assert not after & before


def test_without_a_compiler_a_changed_source_asks_for_an_installation(kernel):
    change_source(kernel)
    done = count_with(kernel, "import sys; sys.modules['ziglang'] = None; ", CC="none")
    assert not done.stdout
    assert "install it again with pip (there is no C compiler)" in done.stderr


@pytest.mark.parametrize(
    "array", [np.zeros((3, 2)), np.zeros((2, 3), np.float32), np.zeros((3, 2)).T, np.zeros((2, 3), ">f8")]
)
def test_an_array_that_c_would_misread_is_refused(array):
    with pytest.raises(ValueError, match="the kernel needs"):
        address(array, 2, 3)
