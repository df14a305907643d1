"""Builds the Cython kernels. The rest of the packaging is in pyproject.toml."""

import gc
import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("kernels/fastadmm_kernels")
# Holds Cython's own support code once, which each kernel would otherwise compile for itself.
SUPPORT_MODULE = "fastadmm_kernels.runtime._cython"
# Neither flag changes a result: they let loops with comparisons and square roots vectorise.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
BUILD_OPTIONS = {"parallel": os.cpu_count()}
if os.name == "nt":
    # The kernels need mingw-w64. Linking its runtime in leaves a wheel with no DLL to carry.
    BUILD_OPTIONS["compiler"], LINK_FLAGS = "mingw32", ["-static"]
    FLAGS += ["-DMS_WIN64"]  # older headers of Python define this only for Microsoft's compiler
else:
    LINK_FLAGS = ["-pthread"]
    FLAGS += LINK_FLAGS
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
# Objects between collections. Cython keeps its trees to the end, so collecting only costs time.
RARE_COLLECTIONS = 1_000_000
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
IS_SANITIZED = bool(os.environ.get("FASTADMM_SANITIZE"))
if IS_SANITIZED:
    # Python's own flags define signed overflow, which would hide it.
    FLAGS += [*SANITIZERS, "-O1", "-g1", "-fno-wrapv", "-fno-omit-frame-pointer"]
    DIRECTIVES |= {"boundscheck": True}


def extension(name: str, sources: list[str], folder: Path) -> Extension:
    return Extension(
        name,
        sources,
        include_dirs=[str(KERNELS / "runtime"), str(folder), numpy.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        depends=[str(h) for h in sorted({*KERNELS.glob("runtime/*.h"), *folder.glob("*.h")})],
        extra_compile_args=FLAGS,
        extra_link_args=[*LINK_FLAGS, *SANITIZERS * IS_SANITIZED],
    )


def source_size(path: Path) -> int:
    """The largest folders start first, so that the processors finish together."""
    return sum(part.stat().st_size for part in path.parent.glob("*.pyx"))


if __name__ == "__main__":  # Cython's worker processes may import this file
    gc.set_threshold(RARE_COLLECTIONS)
    extensions = [
        extension(f"fastadmm_kernels.{path.parent.name}.__init__", [str(path)], path.parent)
        for path in sorted(KERNELS.glob("*/__init__.pyx"), key=source_size, reverse=True)
    ]
    setup(
        ext_modules=cythonize(
            [*extensions, extension(SUPPORT_MODULE, [], KERNELS / "runtime")],
            include_path=["kernels"],
            build_dir="build/sanitized" if IS_SANITIZED else "build",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SUPPORT_MODULE,
            nthreads=os.cpu_count() or 1,
        ),
        options={"build_ext": BUILD_OPTIONS},
    )
