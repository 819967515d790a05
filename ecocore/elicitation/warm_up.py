"""Compile this package's kernels ahead of their first use."""

import numpy as np

from ecocore.elicitation.concordance import realised_chances


def compile_concordance() -> None:
    realised_chances(3, np.ones((3, 2)), np.ones(3, dtype=bool), 120)
