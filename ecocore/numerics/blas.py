"""Keeping BLAS to one thread.

The models' matrices are too small for its threads to help, and after each call they spin on cores that
the kernels and the browser need.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that the controller finds it
from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[Any]:
    """Set the limit now. Used in a `with`, it is lifted again at the end."""
    return _controller().limit(limits=1, user_api="blas")
