"""glmstar's compiled routines, behind one call that returns only converged fits."""

import importlib.machinery
import importlib.util
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from seqko_cli.data import Floats
from seqko_cli.errors import RunError
from seqko_cli.glm.solver.problem import ElasticNet, Path

_UNBOUNDED = 9.9e35
_JITTER_IN_ROUNDINGS = 100
_MOST_JITTERS = 12

# glmnet.control's defaults, except that a path never ends early because it fits well enough.
_CONTROL: dict[str, Any] = {
    "fdev": 0.0,
    "devmax": 1.0,
    "eps": 1e-6,
    "big": _UNBOUNDED,
    "mnlam": 5,
    "pmin": 1e-9,
    "exmx": 250.0,
    "itrace": 0,
    "prec": 1e-10,
    "mxit": 100,
    "epsnr": 1e-6,
    "mxitnr": 25,
    "pb": SimpleNamespace(update=lambda _: None),
    "jd": np.zeros(1, np.int32),
    "flmin": 1.0,
    "isd": 0,
    "lmu": 0,
    "nlp": 0,
    "jerr": 0,
}


# For the least-squares routine: no intercept, and its counters at zero.
_POINT_CONTROL = {
    "m": 1,
    "intr": 0,
    "aint": 0.0,
    "maxit": 5000,
    "iz": 0,
    "nino": 0,
    "rsqc": 0.0,
    "nlp": 0,
    "jerr": 0,
}


@cache
def _routine(name: str) -> Callable[..., dict[str, Any]]:
    """Load one extension module alone: `import glmnet` would add pandas, sklearn and seconds."""
    package = importlib.util.find_spec("glmnet")
    folders = package.submodule_search_locations if package else None
    spec = importlib.machinery.PathFinder.find_spec(f"glmnet._{name}", folders or [])
    if spec is None or spec.loader is None:
        raise RunError("glmnet's compiled routines were not found. Reinstall the package glmstar.")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return getattr(module, name)


def run_glmnet(
    name: str,
    x: Floats,
    lambdas: Floats,
    net: ElasticNet,
    passes: int,
    tolerance: float,
    classes: int = 1,
    **response: Any,
) -> Path:
    """Fit the design x (column, n), which is overwritten, within a budget of passes.

    The path is shorter than `lambdas` where glmnet did not converge. The arguments' short names are
    those of glmnet's Fortran: it writes the intercepts into `a0`, and the coefficients into `ca`,
    in the order `ia` in which their columns entered.
    """
    size, rows = x.shape
    count = len(lambdas)
    packed = np.zeros((count, classes, size))
    intercepts = np.zeros((count, classes))
    entered = np.zeros(size, np.int32)
    entered_count = np.zeros(count, np.int32)
    if name == "lognet":
        response.update(ca=packed.reshape(-1), a0=intercepts.T)
    else:
        response.update(ca=packed[:, 0].T, a0=intercepts[:, 0])
    if name == "gaussnet":
        response.update(rsq=np.zeros(count))
    else:
        response.update(dev=np.zeros(count), nulldev=0.0)

    status = _routine(name)(
        parm=net.alpha,
        ni=size,
        no=rows,
        x=x.T,
        vp=_penalty_factors(size, net.free),
        cl=_limits(size),
        ne=size + 1,
        nx=size,
        nlam=count,
        # glmnet rescales the penalty factors to a mean of one; this undoes it.
        ulam=lambdas * (1 - net.free / size),
        thr=tolerance,
        maxit=passes,
        ia=entered,
        nin=entered_count,
        alm=np.zeros(count),
        **response,
        **_CONTROL,
    )

    converged = _converged(status["jerr"], status["lmu"])
    active = entered_count[:converged].max(initial=0)
    coefs = np.zeros((converged, classes, size))
    coefs[:, :, entered[:active] - 1] = packed[:converged, :, :active]
    path = Path(np.arange(size), coefs, intercepts[:converged])
    is_finite = np.isfinite(coefs.sum() + path.intercepts.sum())
    return path if is_finite else path[:0]


def _converged(error: int, returned: int) -> int:
    """A positive `jerr` is fatal; the last four digits of a negative one count to the failed λ."""
    if error > 0:
        return 0
    if error == 0:
        return returned
    first_failed = -error % 10_000
    return min(returned, first_failed - 1)


class Quadratic:
    """½ δᵀHδ − gᵀδ plus the penalty on β + δ, for one Hessian H."""

    def __init__(self, hessian: Floats, net: ElasticNet) -> None:
        self._root = square_root(hessian)
        self._net = net

    def descend(self, coefs: Floats, gradient: Floats, penalty: float, tolerance: float) -> Floats:
        """glmnet's δ from β = `coefs`. Whether it is good enough is for the caller to verify."""
        size = len(coefs)
        moved = coefs.copy()
        _routine("elnet_point")(
            x=self._root.T,
            a=moved,
            lin=-gradient,
            alm0=penalty,
            almc=penalty,
            alpha=self._net.alpha,
            thr=tolerance,
            no=size,
            ni=size,
            nx=size,
            iy=np.ones(size, np.int32),
            ia=np.zeros(size, np.int32),
            mm=np.zeros(size, np.int32),
            r=np.zeros(size),
            xv=np.zeros(size),
            g=np.zeros(size),
            **_point_inputs(size, self._net.free),
            **_POINT_CONTROL,
        )
        return moved - coefs


def square_root(products: Floats) -> Floats:
    """A design (column, row) with as many rows as columns and these cross products.

    Exactly dependent columns have one only after a nudge to the diagonal, the size of rounding.
    """
    jitter = _JITTER_IN_ROUNDINGS * np.finfo(products.dtype).eps * products.diagonal().max()
    products = products.astype(np.float64, order="C")
    diagonal = products.ravel()[:: len(products) + 1]  # a view
    for _ in range(_MOST_JITTERS):
        diagonal += jitter
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(products)
        jitter = max(10 * jitter, 1e-12)
    raise RunError("a matrix of covariances could not be factorised.")


@lru_cache(maxsize=512)
def _point_inputs(size: int, free: int) -> dict[str, Any]:
    """What the least-squares routine only reads: penalties, bounds, weights and usable columns."""
    return {
        "vp": _penalty_factors(size, free),
        "cl": _limits(size),
        "v": np.ones(size),
        "ju": np.ones(size, np.int32),
    }


def _penalty_factors(size: int, free: int) -> Floats:
    return (np.arange(size) >= free).astype(np.float64)


def _limits(size: int) -> Floats:
    """The bounds (2, column) of the coefficients, in Fortran's order."""
    limits = np.empty((size, 2))
    limits[:] = -_UNBOUNDED, _UNBOUNDED
    return limits.T
