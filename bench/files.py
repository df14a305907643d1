"""Reading uncompressed MPS and LP files, against HiGHS's readers."""

import argparse
import gzip
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import highspy
import numpy as np
from harness import arguments, data_folder, record, scatter, timed

from fastadmm import io


def with_highs(path: Path) -> None:
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path.name}")


def with_ours(path: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=io.FormatWarning):
        io.read(path, relax=True)


def peak(path: Path) -> float:
    """In sizes of the file, with the model and its names."""
    tracemalloc.start()
    with_ours(path)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / path.stat().st_size


def both_formats(source: Path, folder: Path) -> dict[str, Path]:
    paths = {"MPS": folder / "model.mps", "LP": folder / "model.lp"}
    paths["MPS"].write_bytes(gzip.decompress(source.read_bytes()))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(paths["MPS"]))
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = [], []  # many MPS names are not valid in the LP format
    highs.passModel(lp)
    highs.writeModel(str(paths["LP"]))
    return paths


def main(args: argparse.Namespace) -> None:
    if not (data := data_folder()):
        return
    sources = sorted(data.glob("large_lp/*.mps.gz"), key=lambda path: path.stat().st_size)
    figures: dict[str, list[list[float]]] = {"MPS": [], "LP": []}
    with tempfile.TemporaryDirectory() as folder:
        for source in sources[: int(len(sources) * args.scale)]:
            for name, path in both_formats(source, Path(folder)).items():
                calls = [partial(read, path) for read in (with_ours, with_highs)]
                times = [[timed(call)[0] for call in calls] for _ in range(min(args.repeats, 3))]
                ours, theirs = np.median(times, axis=0)
                figures[name].append([ours, theirs, peak(path)])
                scatter(name, path.stat().st_size, "bytes", {"fastadmm": ours, "HiGHS": theirs})
    for name, rows in figures.items():
        ours, theirs, peaks = np.transpose(rows)
        times = {"fastadmm": geometric_mean(ours), "HiGHS": geometric_mean(theirs)}
        note = f"peaks of {min(peaks):.1f} to {max(peaks):.1f} times the file"
        record(f"reading {name}, {len(rows)} files", times, note=note, lowest=min(theirs / ours))


if __name__ == "__main__":
    main(arguments(__doc__))
