"""Installs the last commit in each documented way, and solves a lasso from another folder."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = """
import pathlib, sys, fastadmm
assert pathlib.Path(fastadmm.__file__).with_name("py.typed").is_relative_to(sys.prefix)
assert pathlib.Path(fastadmm.__file__).with_name("py.typed").exists()
x = fastadmm.lasso([[1, 1], [1, -1]], [4, 2], 3).x
assert abs(x - [1.5, 0]).max() < 1e-5, x
"""


def run(*command, cwd):
    subprocess.run([str(part) for part in command], cwd=cwd, check=True)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    python = folder / "venv/bin/python"
    run("git", "clone", "-q", ROOT, "clone", cwd=folder)
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    run(sys.executable, "-m", "build", "-q", "--outdir", "dist", "clone", cwd=folder)
    sources = {
        "wheel": next(folder.glob("dist/*.whl")),  # `build` makes it from the sdist
        "path": folder / "clone",
        "git": f"git+file://{folder / 'clone'}",
    }
    for way in sys.argv[1:] or sources:
        run(python, "-m", "pip", "install", "-q", "--no-compile", sources[way], cwd=folder)
        run(python, "-c", PROGRAM, cwd=folder)
        run(python, "-m", "pip", "uninstall", "-qy", "fastadmm", cwd=folder)
        print(f"{way}: solved")
