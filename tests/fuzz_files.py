"""Fuzzes the readers of text files with atheris: `make fuzz`. What it finds belongs in tests/io."""

import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["fastadmm.io"]):
    from fastadmm import io
    from fastadmm.io._files import _as_utf8, _read_text

from tests.io import test_cone_files, test_lp
from tests.io.test_files import FIXED, SAMPLE, assert_sound

WORDS = """NAME OBJSENSE OBJNAME MAX MIN ROWS COLUMNS RHS RANGES BOUNDS QUADOBJ QMATRIX QSECTION
ENDATA 'MARKER' 'INTORG' 'INTEND' UP LO FX FR MI PL BV LI UI SC inf -inf nan 1e308 -1e308 1e30
-1e30 1e-320 1D5 min max st bounds free gen bin semi end <= >= = [ ] ^2 /2 * : ( )
VER VAR CON PSDVAR PSDCON INT POWCONES POW*CONES ACOORD FCOORD HCOORD Q QR EXP* SVECPSD @0:POW"""


def attempt(content):
    try:
        model = _read_text(_as_utf8(content), "", len(content) % 2 == 0, 10**6)
    except io.FormatError:
        return
    if isinstance(model, io.Model):
        assert_sound(model)
    else:
        assert model.A.shape == (len(model.b), len(model.variable_names))
        assert np.isfinite(np.r_[model.A.data, model.b, model.c, model.offset]).all()


if __name__ == "__main__":
    folder = Path("build/fuzz")
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    huge = SAMPLE.replace(" 3", " 1e308").replace(" -2", " -1e308").replace("QUADOBJ", "QMATRIX")
    seeds = SAMPLE, FIXED, huge, test_lp.SAMPLE, test_cone_files.CBF, test_cone_files.SDPA
    for k, text in enumerate(seeds):
        (corpus / f"seed{k}").write_text(text)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in WORDS.split()))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", io.FormatWarning)
    settings = [f"-dict={folder}/words", f"-artifact_prefix={folder}/", "-max_len=1500"]
    atheris.Setup([*sys.argv, *settings, str(corpus)], attempt)
    atheris.Fuzz()
