/* The cost model. Solvers choose by counting work, and never by timing, so that a result does not
 * depend on the load. The unit is one multiply-add of a sparse product, about 0.6 ns.
 * `bench/costs.py` measures the main figures on any machine.
 */
#pragma once

/* COST(name, value, what it is the cost of) */
#define COSTS(COST) \
    /* The machine */ \
    COST(BLAS_WORK, 0.05, "a multiply-add inside a blocked dense routine") \
    COST(DENSE_ENTRY_WORK, 0.3, "an entry of a dense product, which needs no index") \
    COST(SHARED_DENSE_ENTRY_WORK, 0.25, "the same, when it is shared among threads") \
    COST(GRAM_WORK, 0.02, "a multiply-add in a dense Gram matrix") \
    COST(SINGLE_BLAS_WORK, 0.01, "a multiply-add in the products of a tangent") \
    COST(EIGEN_CUBE_WORK, 0.02, "the shared stages of a decomposition, over its order cubed") \
    COST(INVERSE_CUBE_WORK, 0.01, "a stage of an inversion, over its order cubed") \
    COST(READING_WORK, 0.5, "reading a dense entry from memory") \
    COST(STREAM_WORK, 1, "an entry, in a plain pass over long vectors") \
    COST(KERNEL_CALL_WORK, 20, "entering a kernel") \
    COST(BLAS_CALL_WORK, 200, "entering BLAS") \
    COST(PYTHON_CALL_WORK, 1e4, "entering Python from a kernel") \
    COST(PYTHON_WORK, 5e4, "a few dozen NumPy calls") \
    /* Operators */ \
    COST(TILE_WORK, 20, "the fixed part of a tile's product") \
    COST(GRADIENT_CALL_WORK, 5e3, "Python's part of a product with differences") \
    COST(HAAR_CALL_WORK, 5e4, "Python's part of a wavelet transform") \
    COST(FOREIGN_CALL_WORK, 2e4, "calling another library's operator") \
    COST(FOREIGN_ENTRY_WORK, 20.0, "a guess, for each entry of its input and output") \
    COST(FFT_CALL_WORK, 2e4, "one call into SciPy's FFT") \
    COST(TRANSFORM_WORK, 25.0, "a sample's FFT, there and back") \
    COST(CONVOLUTION_WORK, 5e4, "a convolution's two calls and its product") \
    /* Linear solvers */ \
    COST(ORDERING_WORK, 1e5, "the fixed part of a sparse analysis") \
    COST(ORDERING_ENTRY_WORK, 150, "a sparse analysis, for each entry of the matrix") \
    COST(GATHERING_WORK, 5e5, "Python's part of it") \
    COST(DISSECTION_START_WORK, 1.3e8, "starting METIS in a child process") \
    COST(DISSECTION_WORK, 250, "nested dissection, for each entry of the matrix") \
    COST(COLUMN_FLOP_WORK, 1.3, "a multiply-add in a factorisation by columns") \
    COST(COLUMN_ENTRY_WORK, 15, "an entry of that factor") \
    COST(PANEL_ENTRY_WORK, 30, "an entry of a supernodal factor") \
    COST(SUPERNODE_WORK, 500, "the fixed part of factoring a supernode") \
    COST(PANEL_COPY_WORK, 50, "an entry of a thread's own copy of a panel") \
    COST(PANEL_SOLVE_WORK, 1.2, "an entry of a supernodal factor, in a solve") \
    COST(COLUMN_SOLVE_WORK, 2.5, "the same by columns, which reads an index") \
    COST(SOLVE_ROW_WORK, 12, "permuting and visiting a row in a solve") \
    COST(LANE_FLOP_WORK, 0.06, "a multiply-add in a factorisation of eight blocks at once") \
    COST(LANE_ENTRY_WORK, 1.5, "an entry of that factor") \
    COST(LANE_SOLVE_WORK, 0.5, "an entry of that factor, in a solve") \
    COST(LANE_ROW_WORK, 4, "gathering and visiting a row of it, in a solve") \
    COST(TILE_PRODUCT_WORK, 20, "a product of two tiles in a band") \
    COST(TILE_COLUMN_WORK, 150, "factoring a tile on its diagonal") \
    COST(TILE_SOLVE_WORK, 15, "a tile, in a solve") \
    COST(TILE_ROW_WORK, 5, "a row of the band, in a solve") \
    COST(TIP_ENTRY_WORK, 10, "passing an entry of a block's Schur complement on") \
    COST(SUBTREE_COLUMN_WORK, 4, "a column in a threaded solve, beside its entries") \
    COST(GRAM_ENTRY_WORK, 8.0, "an entry of a sparse row, beside its products") \
    COST(GATHER_WORK, 10, "gathering an entry of a column into rows") \
    COST(REDUCED_ENTRY_WORK, 20, "an entry, in the passes before a factorisation") \
    COST(ELIMINATION_WORK, 3.0, "a sample of a tridiagonal solve") \
    COST(THIN_SVD_WORK, 30, "a subspace step's QR and SVD, over rows times width squared") \
    COST(SPARSE_TEST_WORK, 1e6, "the fixed part of testing a sparse P") \
    /* Proximal maps */ \
    COST(COUPLED_ENTRY_WORK, 5, "an entry, if the map takes several passes") \
    COST(LOGISTIC_WORK, 100.0, "an entry of the logistic loss") \
    COST(MARGIN_WORK, 25, "a row's loss and slope") \
    COST(OMEGA_WORK, 100, "Wright's omega function") \
    COST(LOG_SUM_WORK, 500, "an entry of log-sum-exp, in its nested searches") \
    COST(DECOMPOSITION_WORK, 5e4, "the fixed part of a spectral map") \
    COST(SPECTRAL_ENTRY_WORK, 200, "an entry of one, beside the cubic part") \
    COST(CONE_WORK, 12, "visiting a cone") \
    COST(EXPONENTIAL_WORK, 200, "projecting on an exponential cone") \
    COST(POWER_WORK, 600, "projecting on a power cone") \
    COST(MATRIX_WORK, 2500, "the fixed part of projecting on a semidefinite cone") \
    COST(MATRIX_SQUARE_WORK, 110, "its part over the order squared") \
    COST(MATRIX_CUBE_WORK, 0.2, "a semidefinite projection, over the order cubed") \
    COST(JACOBI_WORK, 25, "the same for a tiny order, by Jacobi's rotations") \
    /* ADMM, the Halpern iteration and sweeps */ \
    COST(ITERATION_WORK, 300, "the fixed part of a compiled iteration") \
    COST(FACTOR_ENTRY_WORK, 40, "an entry of z, around a factorisation") \
    COST(MIXING_ENTRY_WORK, 0.7, "an entry of a past iterate that is mixed") \
    COST(MIXING_PASS_WORK, 5, "an entry, in the lighter of Anderson's two passes") \
    COST(HALF_STEP_ENTRY_WORK, 4, "an entry, in the loops of a Halpern half-step") \
    COST(HALPERN_ENTRY_WORK, 6, "an entry of z, in a whole Halpern iteration") \
    COST(ADMM_ENTRY_WORK, 40, "the same for ADMM, with its share of the checks") \
    COST(ADMM_SET_UP_WORK, 5e4, "setting ADMM up for a program") \
    COST(ACTIVE_STEP_WORK, 200, "the fixed part of an active set's step") \
    COST(SWEEP_WORK, 200, "the fixed part of a sweep") \
    COST(BLOCK_WORK, 15, "visiting a block") \
    COST(INNER_STEP_WORK, 60, "the fixed part of a block's inner step") \
    /* Newton steps */ \
    COST(NEWTON_ENTRY_WORK, 100, "an entry of z, in the predictor and the correctors") \
    COST(SPAN_PASS_WORK, 5, "an entry of z in one of a step's passes") \
    COST(CORRECTOR_WORK, 30, "an entry of z in one more corrector") \
    COST(LAYOUT_WORK, 1.5e5, "the fixed part of laying cones out and analysing them") \
    COST(STATING_WORK, 1.5e6, "Python's part in gathering entries and cones") \
    COST(STATING_ENTRY_WORK, 600, "gathering and ordering, for each unit of a product's cost") \
    COST(CONIC_ENTRY_WORK, 2, "an entry of the conic factor, in a solve") \
    COST(CONIC_ROW_WORK, 15, "a row of it") \
    COST(SECOND_ORDER_WORK, 250, "a second-order cone, in a step") \
    COST(SECOND_ORDER_ENTRY_WORK, 60, "an entry of one") \
    COST(NONSYMMETRIC_WORK, 2500, "an exponential or a power cone, in a step") \
    COST(SEMIDEFINITE_WORK, 3e3, "the fixed part of a semidefinite cone's step") \
    COST(SEMIDEFINITE_SQUARE_WORK, 150, "its part over the order squared") \
    COST(PICK_WORK, 2.5, "an entry and a row, in a product that is not formed whole") \
    COST(SCHUR_ENTRY_WORK, 60, "gathering and ordering an entry of a Schur complement") \
    /* Presolve and pivots */ \
    COST(HASH_ENTRY_WORK, 5, "an entry, in the key of its line") \
    COST(VISIT_WORK, 2.5, "visiting an entry of a basis's factors") \
    /* Checks */ \
    COST(CHECK_WORK, 1500, "the fixed part of a check") \
    COST(CHECK_ENTRY_WORK, 30, "its passes over an entry of z") \
    COST(PYTHON_TERM_WORK, 2e4, "a term whose value Python computes") \
    COST(CHECK_PASS_WORK, 4, "an entry, in one of those passes") \
    COST(ANCHOR_ENTRY_WORK, 60, "an entry of z, in ADMM's passes around a check") \
    /* The structures */ \
    COST(PYTHON_CHECK_WORK, 1e5, "Python's part of a structure's check") \
    COST(PRECISION_CUBE_WORK, 0.2, "an inverse and two determinants, over the order cubed") \
    COST(PRECISION_ITERATION_WORK, 2e5, "Python's part of a precision iteration") \
    COST(LOW_RANK_ITERATION_WORK, 1e5, "Python's part of a low-rank iteration") \
    COST(GRID_ITERATION_WORK, 5e4, "Python's part of an iteration on a grid") \
    COST(WORKING_SET_WORK, 2e5, "Python's part of a working set's round") \
    COST(DENSE_SWEEP_WORK, 0.7, "an entry of a dense column, which is read twice") \
    COST(SWEEP_COLUMN_WORK, 80, "the fixed part of a column in a sweep") \
    COST(GRID_CHECK_WORK, 90.0, "a sample in a check, and twice more for each square")

#define DECLARE_COST(name, value, meaning) static const double name = value;
COSTS(DECLARE_COST)

typedef struct {
    const char *name;
    double value;
    const char *meaning;
} Cost;

#define LIST_COST(name, value, meaning) {#name, value, meaning},
