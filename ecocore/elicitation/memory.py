"""Questions about how long an error lasts, which set the prior of an autoregressive coefficient.

The duration is the integrated autocorrelation time, (1 + r)/(1 − r) years. It equals the odds of
(r + 1)/2, so under a beta prior it has a beta prime distribution.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import betainc, betaincinv, expit

from ecocore.elicitation.answer import PROBABILITIES
from ecocore.elicitation.law import LOPSIDED, Subject

_LOG_BOUNDS = np.log([0.3, 1e5])
_LOG_YEARS_LIMIT = 30.0
# The best guess matters most: the range is met as well as it can be around it.
_EMPHASIS = np.array([1, 30, 1])


def _years(alpha: float, beta: float) -> np.ndarray:
    points = np.array(PROBABILITIES)
    below, above = betaincinv(alpha, beta, points), betaincinv(beta, alpha, 1 - points)
    return np.maximum(below, 1e-100) / np.maximum(above, 1e-100)


@dataclass(frozen=True)
class Memory:
    part: str

    def sizes(self, subject: Subject) -> np.ndarray:
        ar = getattr(subject.resolved, self.part).ar
        alpha, beta = ar.alpha[subject.chosen], ar.beta[subject.chosen]
        if np.ptp(alpha) == np.ptp(beta) == 0:
            return _years(alpha[0], beta[0])

        def chance_below(log_years: float) -> float:
            if abs(log_years) >= _LOG_YEARS_LIMIT:
                return float(log_years > 0)
            return betainc(alpha, beta, expit(log_years)).mean()

        ends = -_LOG_YEARS_LIMIT, _LOG_YEARS_LIMIT
        return np.exp([brentq(lambda x, p=p: chance_below(x) - p, *ends) for p in PROBABILITIES])

    def changes(self, subject: Subject, target: np.ndarray) -> dict[str, Any]:
        low, best, high = np.maximum(target, 1e-6)
        # The log odds have a variance of about 1/α + 1/β, and a median of about log(α/β).
        variance = (np.log(high / max(low, best / 100)) / 3.29) ** 2 + 1e-9
        start = np.clip(np.log([(1 + best) / variance, (1 + 1 / best) / variance]), *_LOG_BOUNDS)

        def misses(log_parameters: np.ndarray) -> np.ndarray:
            return _EMPHASIS * np.arcsinh((_years(*np.exp(log_parameters)) - target) / np.ptp(target))

        alpha, beta = np.exp(least_squares(misses, start, bounds=_LOG_BOUNDS, max_nfev=40, xtol=1e-4).x)
        ar = getattr(subject.resolved, self.part).ar
        values = {"alpha": subject.assigned(ar.alpha, alpha), "beta": subject.assigned(ar.beta, beta)}
        return {f"{self.part}.ar": values}

    def obstacle(self, subject: Subject, target: np.ndarray, reached: np.ndarray) -> str:
        return LOPSIDED
