"""What the models share to compute: kernels, lanes, threads, diagnostics and Stan."""

from typing import TYPE_CHECKING

from ecocore.core.lazy import on_first_use

if TYPE_CHECKING:
    from ecocore.numerics.blas import one_blas_thread
else:
    __getattr__, __dir__ = on_first_use(__name__)
