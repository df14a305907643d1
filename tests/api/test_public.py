"""What a release promises: its names, their signatures, and that its pickles still open.

A line of tests/public.txt may change only in a way that keeps every call to it working.
"""

import enum
import importlib
import inspect
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import fastadmm as fa
from fastadmm import functions as fn
from fastadmm import operators as op

TESTS = Path(__file__).parents[1]
MODULES = ["", ".functions", ".operators", ".estimators", ".distributed", ".io", ".osqp", ".scs",
           ".cvxpy", ".kernels", ".plot", ".cli", ".optimize", ".pyomo"]  # fmt: skip


# These have no underscore because other packages of ours use them. They are promised to nobody.
INTERNAL = {
    *vars(fn.Atom),
    *(name for name in vars(op.Operator) if name != "dot"),
    *("iterate", "terms", "variable_shape", "bounds", "group_count", "norm_axes"),
    *("link_weights", "kernel_arguments", "onset"),
    *("block_starts", "label", "shared_bounds", "unconstrained", "with_rhs", "solver_state"),
}


def exported():
    for suffix in MODULES:
        module = importlib.import_module(f"fastadmm{suffix}")
        yield from ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)


def signature(call):
    parameters = inspect.signature(call).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature(shown))


def described(name, value):
    if inspect.isfunction(value):
        yield name + signature(value)
    elif not inspect.isclass(value):
        yield name
    elif issubclass(value, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in value)
    else:
        own = [kind for kind in value.__mro__ if kind.__module__.startswith("fastadmm")]
        members = {key: member for kind in own[::-1] for key, member in vars(kind).items()}
        shared = [vars(base) for base in (fn.Function, op.Operator) if base in own[1:]]
        start = members.get("__init__")
        yield name + (signature(start).replace("self, ", "").replace("self", "") if start else "")
        for key, member in sorted(members.items()):
            is_routing = key.endswith("_request")  # scikit-learn adds those
            is_internal = key[0] == "_" or key in INTERNAL
            if not (is_internal or is_routing or any(base.get(key) is member for base in shared)):
                yield from described(f"{name}.{key}", member)


def surface():
    return [line for name, value in exported() for line in described(name, value)]


def surface_of_layers():
    """They are apart, because they can be imported only with PyTorch."""
    names = "torch.qp", "torch.cone_program", "osqp.nn.torch.OSQP", "cvxpy.LayerSolver"
    whole = [f"fastadmm.{name}" for name in names]
    return [line for name in whole for line in described(name, pkgutil.resolve_name(name))]


def test_the_public_names_and_signatures_are_pinned():
    assert surface() == (TESTS / "public.txt").read_text("utf-8").splitlines()


def test_the_layers_signatures_are_pinned():
    pytest.importorskip("cvxpylayers.torch")
    assert surface_of_layers() == (TESTS / "public_layers.txt").read_text("utf-8").splitlines()


def test_everything_exported_has_a_docstring_of_its_own():
    lacking = [name for name, value in exported() if not value.__doc__]
    assert lacking == []


def examples():
    """Problems in which every kind of stored part occurs, each with its result."""
    rng = np.random.default_rng(0)
    A, b, u = rng.normal(size=(4, 6)), rng.normal(size=4), rng.random((4, 4))
    blocks = [
        fa.Block(fn.L1() + fn.Box(-2, 2), sp.csc_array(A), name="sparse", split=2),
        fa.Block(fn.GroupL2([[0, 1], [1, 2, 3]]) + fn.Quadratic(A @ A.T, b), name="groups"),
        fa.Block(fn.Huber().shift(b) @ A + fn.Logistic(A, b > 0) + fn.L2Ball(3), A, name="fit"),
    ]
    blur = op.Mask(u > 0.2) @ op.Convolution(np.ones((2, 2)), u.shape)
    image = fn.L21() @ op.Gradient(u.shape) + fn.L1() @ op.Haar(u.shape) + fn.Nuclear()
    problems = [fa.Problem(blocks, b, sense=">="), fa.Problem([fa.Block(image, blur)], blur @ u)]
    return [(problem, fa.solve(problem, history=True)) for problem in problems]


@pytest.mark.parametrize(
    "source",
    [None, *sorted(TESTS.glob("pickles/*.pickle"))],
    ids=lambda path: path.stem if path else "now",
)
def test_problems_and_results_pickle(source):
    stored = pickle.dumps(examples()) if source is None else source.read_bytes()
    for problem, result in pickle.loads(stored):
        assert result.success
        assert result.history["iterations"][-1] == result.iterations
        assert fa.solve(problem).objective == pytest.approx(result.objective, 1e-5)
        assert fa.solve(problem, warm_start=result).iterations < result.iterations


def test_an_operator_pickles_none_of_scipys_own_state():
    fourier = op.Fourier((2, 3))
    assert not {"_xp", "ndim", "dtype", "shape"} & fourier.__getstate__().keys()
    opened = pickle.loads(pickle.dumps(fourier))
    assert vars(opened).keys() == vars(fourier).keys()
    assert (opened.shape, opened.dtype) == ((6, 6), complex)
