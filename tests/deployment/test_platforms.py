"""The kernels' C headers compile for other systems, and keep what depends on those in one file."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

KERNELS = Path(__file__).parents[2] / "kernels/fastadmm_kernels"
UNPORTABLE = re.compile(r"pthread_|__builtin_|__attribute__|_Pragma|<(sys/|unistd|sched|windows)")
PROGRAM = """
static void nothing(void *context, int part) { (void)context, (void)part; }
int main(void) {
    crew_run(crew_create(), nothing, NULL, 4, 2);
    return monotonic_seconds() < 0;
}
"""


def test_one_header_holds_what_is_not_standard_c():
    sources = (path for path in KERNELS.rglob("*") if path.suffix in (".h", ".pyx", ".pxd"))
    names = [path.name for path in sources if UNPORTABLE.search(path.read_text("utf-8"))]
    assert names == ["platform.h"]


@pytest.mark.parametrize("compiler", ["x86_64-w64-mingw32-gcc", "aarch64-linux-gnu-gcc", "clang"])
def test_the_headers_compile_and_link(compiler, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    includes = "".join(f'#include "{path}"\n' for path in sorted(KERNELS.glob("*/*.h")))
    (source := tmp_path / "all.c").write_text(includes + PROGRAM)
    flags = ["-Wall", "-Werror", "-Wno-unused", f"-I{KERNELS / 'runtime'}", "-lm"]
    done = subprocess.run([compiler, source, *flags], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
