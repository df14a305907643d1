"""Problems of blocks, consensus over row chunks and sharing over column chunks, on Dask.

Each function uses the current `distributed.Client`, or Dask's local scheduler if there is none,
takes the options of every solver, and returns a `Result`.
"""

try:
    import dask  # noqa: F401
except ImportError as error:
    raise ImportError("fastadmm.distributed needs Dask, the extra 'dask'") from error

from fastadmm.distributed._models import consensus, lasso, logistic_lasso, sharing
from fastadmm.distributed._problems import solve

__all__ = ["consensus", "lasso", "logistic_lasso", "sharing", "solve"]
