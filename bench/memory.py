"""Peak memory of a solve on the five largest QPs, against OSQP. Each runs in its own process."""

import argparse
import subprocess
import sys

from harness import arguments, data_folder, remark

from fastadmm import io

PROGRAM = """
import sys
from {module} import OSQP
from fastadmm import io

def resident(field):
    return next(int(line.split()[1]) for line in open("/proc/self/status") if field in line)

m, solver = io.read(sys.argv[1]), OSQP()
open("/proc/self/clear_refs", "w").write("5")
before = resident("VmRSS")
settings = dict(eps_abs=1e-6, eps_rel=1e-6, time_limit=5, verbose=False)
solver.setup(m.P, m.q, m.A, m.lower, m.upper, **settings)
solver.solve(raise_error=False)
print(resident("VmHWM") / 1024, (resident("VmHWM") - before) / 1024)
"""


def main(args: argparse.Namespace) -> None:
    if not (folder := data_folder()):
        return
    sizes = {file: (m := io.read(file)).P.nnz + m.A.nnz for file in folder.glob("maros/*.mat")}
    for file in sorted(sizes, key=sizes.get)[-max(int(5 * args.scale), 1) :]:
        peaks = []
        for module in ("fastadmm.osqp", "osqp"):
            command = [sys.executable, "-c", PROGRAM.format(module=module), file]
            peaks.append([float(mb) for mb in subprocess.check_output(command).split()[-2:]])
        (ours, added), (theirs, their_added) = peaks
        figures = f"the process peaks at {ours:.0f} MB to OSQP's {theirs:.0f}, "
        remark(file.stem, figures + f"of which the solver adds {added:.0f} to {their_added:.0f}")


if __name__ == "__main__":
    main(arguments(__doc__))
