"""The rows of the summary. Each gathers the workloads of one script whose names match a pattern."""

from typing import NamedTuple


class Family(NamedTuple):
    title: str
    peer: str
    script: str
    pattern: str = ""
    is_headline: bool = False  # it stands in the README too


FAMILIES = [
    Family("Two-stage LPs", "HiGHS, PIQP, Clarabel", "decomposed", "^(?!two).*scenarios", True),
    Family("Network and power flows", "HiGHS, PIQP, Clarabel", "decomposed", "flow"),
    Family("Two Dask workers", "our own single thread", "decomposed", "^two Dask"),
    Family("Control over stages", "PIQP", "stages", "", True),
    Family("30 to 3000 small blocks", "Clarabel, SCS", "many_blocks", "", True),
    Family("A few large blocks", "PyProximal, CVXPY", "blocks"),
    Family("Small QPs, set up and solved", "OSQP", "small", "set up and solve"),
    Family("Small QPs, solved again", "OSQP", "small", "update and solve", True),
    Family("Small dense QPs", "DAQP", "small", "against DAQP", True),
    Family("Batches of small QPs", "a loop over DAQP", "small", "qp_batch"),
    Family("A controller's 1000 steps", "OSQP", "resolve"),
    Family("Generated C", "OSQP's generated C", "embedded", "", True),
    Family("Sparse QPs", "PIQP and four others", "programs", "^qp", True),
    Family("Netlib's LPs", "HiGHS", "programs", "^lp"),
    Family("Infeasible LPs", "SCS, OSQP", "programs", "^infeasible"),
    Family("Large LPs", "HiGHS", "large_lp", "^large", True),
    Family("LPs, solved again", "HiGHS from its basis", "lp_users", "^re-solves"),
    Family("`linprog`", "SciPy", "lp_users", "^linprog"),
    Family("Reading MPS and LP files", "HiGHS", "files"),
    Family("Programs too large to factor", "PDLP, SCS", "unfactorable", "", True),
    Family("SDPLIB and CBLIB", "Clarabel, SCS", "conic", "SDPLIB", True),
    Family("Those that Clarabel solves too", "Clarabel", "conic", "right for both"),
    Family("Small cone programs", "Clarabel, SCS, QOCO", "small_cones", "", True),
    Family("Textbook models", "Clarabel, SCS", "textbook", "", True),
    Family("Layers in PyTorch", "Moreau, qpth, cvxpylayers", "layers", "^(?!cvxpylayers)", True),
    Family("Inside cvxpylayers", "its default solver", "layers", "^cvxpylayers"),
    Family("Everyday lassos", "scikit-learn", "everyday", "` on "),
    Family("Large lassos", "scikit-learn, skglm, celer, adelie", "regression", "^(?!lad)", True),
    Family("Least absolute deviations", "statsmodels", "regression", "^lad"),
    Family("MCP and Poisson regression", "skglm, glum", "learning", "^(MCP|Poisson)"),
    Family("Matrix completion", "alternating least squares", "learning", "^completion"),
    Family("Basis pursuit", "spgl1", "pursuit"),
    Family("Denoising and deblurring", "PyProximal, SPORCO", "images", "", True),
    Family("Robust PCA, graphical lasso", "pyrpca, GGLasso", "matrices"),
    Family("Nonconvex QPs", "SciPy's SLSQP", "nonconvex"),
    Family("Sparse flows and groups", "SCS, OSQP", "large"),
    Family("Lassos on Dask", "dask-glm", "clusters"),
    Family("Starting Python and solving", "scikit-learn", "startup"),
    Family("Terms and blocks", "our own `qp`", "ways_in"),
    Family("Public kernels", "NumPy, SciPy", "kernels"),
    Family("One iteration of a sweep", "NumPy", "sweeps"),
    Family("Every public call, small", "various", "survey", ", small$"),
    Family("Every public call, large", "various", "survey", ", large$"),
]  # fmt: skip
