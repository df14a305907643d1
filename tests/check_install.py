"""Installs the last commit in each documented way, and runs it with no compiler on the path."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = """
import pathlib, shutil, sys, numpy, fastadmm, fastadmm.functions as fn
assert pathlib.Path(fastadmm.__file__).with_name("py.typed").is_relative_to(sys.prefix)
assert pathlib.Path(fastadmm.__file__).with_name("py.typed").exists()
x = fastadmm.lasso([[1, 1], [1, -1]], [4, 2], 3).x
assert abs(x - [1.5, 0]).max() < 1e-5, x
assert not any(map(shutil.which, ["cc", "gcc", "clang", "ld"]))
assert fastadmm.qp(None, [-1, -1], [[1, 2], [3, 1]], None, [4, 6]).success
assert fastadmm.minimize(fn.PSDCone() + fn.Linear(numpy.eye(3))).success
fastadmm.QP([[1]], [1], [[1]], 0, 1).codegen("generated", force_rewrite=True)  # from data files
assert fastadmm.tv_denoise(numpy.eye(32), 0.1).success  # Numba compiles for it
"""


def run(*command, cwd, path=os.environ["PATH"]):
    environment = os.environ | {"PATH": str(path)}
    subprocess.run([str(part) for part in command], cwd=cwd, env=environment, check=True)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("ways", nargs="*", help="some of wheel, path and git; by default all")
parser.add_argument("--keep", type=Path, help="a folder for the repaired wheel")
args = parser.parse_args()

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    python = folder / "venv/bin/python"
    run("git", "clone", "-q", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(sys.executable, "-m", "build", "-q", "--outdir", "dist", "clone", cwd=folder)
    built = next(folder.glob("dist/*.whl"))  # `build` makes it from the sdist
    run(sys.executable, "-m", "auditwheel", "repair", built, cwd=folder)  # needs patchelf
    sources = {
        "wheel": next(folder.glob("wheelhouse/*manylinux*.whl")),
        "path": folder / "clone",
        "git": f"git+file://{folder / 'clone'}",
    }
    for way in args.ways or sources:
        run(python, "-m", "pip", "install", "-q", "--no-compile", sources[way], cwd=folder)
        run(python, "-c", PROGRAM, cwd=folder, path=python.parent)
        run(python, "-m", "pip", "uninstall", "-qy", "fastadmm", cwd=folder)
        print(f"{way}: solved")
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
        shutil.copy(sources["wheel"], args.keep)
