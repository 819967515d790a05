"""The families of distributions from which an ensemble prior is built.

A hyperparameter is one number, a list in the order of the data's variables, or a table by name in which
"*" stands for every other variable: `{"Cod": 2, "*": 1}`. One that belongs to pairs is one number, a
symmetric matrix, or a table of tables: `{"Cod": {"Sole": 5}, "*": 2}`.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

Value = Any  # one of the forms above, or an array once spread over a data set's variables
Extent = Literal["single", "variable", "pair", "matrix"]


def per(extent: Extent, *, positive: bool = True) -> dict[str, Any]:
    """What a hyperparameter may vary over, and whether it must exceed zero."""
    return {"extent": extent, "positive": positive}


@dataclass(frozen=True)
class Gamma:
    """Each variance v has density ∝ v^(shape − 1) exp(−rate v), so its mean is shape / rate."""

    family: ClassVar[str] = "gamma"
    shape: Value = field(metadata=per("variable"))
    rate: Value = field(metadata=per("variable"))


@dataclass(frozen=True)
class InverseGamma:
    """Each variance v has density ∝ v^(−shape − 1) exp(−scale / v)."""

    family: ClassVar[str] = "inverse_gamma"
    shape: Value = field(metadata=per("variable"))
    scale: Value = field(metadata=per("variable"))


@dataclass(frozen=True)
class HierarchicalVariance:
    """Every simulator's log variance of variable i is N(μ_i, σ_i²).

    μ_i is normal with mean `log_mean` and standard deviation `log_mean_sd`, and σ_i² is inverse
    gamma(`spread_shape`, `spread_scale`).
    """

    family: ClassVar[str] = "hierarchical"
    log_mean: Value = field(metadata=per("variable", positive=False))
    log_mean_sd: Value = field(metadata=per("variable"))
    spread_shape: Value = field(metadata=per("variable"))
    spread_scale: Value = field(metadata=per("variable"))


@dataclass(frozen=True)
class LKJ:
    """The correlation matrix P has density ∝ det(P)^(eta − 1) (Lewandowski, Kurowicka and Joe 2009)."""

    family: ClassVar[str] = "lkj"
    eta: Value = field(metadata=per("single"))


@dataclass(frozen=True)
class InverseWishart:
    """Density ∝ det(X)^(−(df + d + 1)/2) exp(−tr(scale X⁻¹)/2), for d variables.

    As a correlation prior this is evaluated at P itself. `df` defaults to 2d. A `scale` that is one number
    or one per variable gives a diagonal matrix.
    """

    family: ClassVar[str] = "inverse_wishart"
    df: Value = field(default=None, metadata=per("single"))
    scale: Value = field(default=1.0, metadata=per("matrix"))


@dataclass(frozen=True)
class Concordance:
    """Each pair's chance of sharing a sign, asin(P_ij)/π + 1/2, is weighted by beta(alpha, beta)."""

    family: ClassVar[str] = "concordance"
    alpha: Value = field(metadata=per("pair"))
    beta: Value = field(metadata=per("pair"))


@dataclass(frozen=True)
class HierarchicalCorrelation:
    """Every simulator's (P_ij + 1)/2 is beta(α_ij, β_ij), with gamma(shape, rate) priors on α and β."""

    family: ClassVar[str] = "hierarchical"
    alpha_shape: Value = field(metadata=per("pair"))
    alpha_rate: Value = field(metadata=per("pair"))
    beta_shape: Value = field(metadata=per("pair"))
    beta_rate: Value = field(metadata=per("pair"))


@dataclass(frozen=True)
class Conjugate:
    """As `HierarchicalCorrelation`, but (α, β) has density ∝ p^α q^β / B(α, β)^k.

    Here p = (logistic(s) logistic(r))^k and q = (logistic(s) (1 − logistic(r)))^k.
    """

    family: ClassVar[str] = "conjugate"
    r: Value = field(metadata=per("pair", positive=False))
    s: Value = field(metadata=per("pair", positive=False))
    k: Value = field(metadata=per("pair"))


@dataclass(frozen=True)
class AR:
    """Each autoregressive coefficient r has (r + 1)/2 ~ beta(alpha, beta)."""

    alpha: Value = field(metadata=per("variable"))
    beta: Value = field(metadata=per("variable"))


Variance = Gamma | InverseGamma | HierarchicalVariance
Correlation = LKJ | InverseWishart | Concordance | HierarchicalCorrelation | Conjugate
