"""How many days a risk calls for, and what risk some days prove. `doubt` is 1 less the confidence."""

import math

import numpy as np
from scipy import optimize, special

from app.arrays import Floats, Ints
from app.solvers.dynamic.cells import TINY, Cells


def _days_times_risk(cells: Cells, remove: int, doubt: float) -> float:
    """The paper's (42). Random rows hold only each cell's inflow and outflow, and the total: 2CT + 1 unknowns."""
    return 2 * math.log(1 / doubt) + 4 * (remove + 2 * cells.count * cells.horizon)


def days_for(cells: Cells, risk: float, remove: int, doubt: float) -> int:
    return math.ceil(min(_days_times_risk(cells, remove, doubt) / risk, 1e300))


def risk_of(cells: Cells, days: int, remove: int, doubt: float) -> float:
    return min(1.0, _days_times_risk(cells, remove, doubt) / days)


def clopper_pearson(violations: int, days: int, doubt: float) -> float:
    """The highest risk under which so few violations are still more likely than `doubt`."""
    return 1.0 if violations >= days else float(special.betainccinv(violations + 1, days - violations, doubt))


def most_violations(risk: float, days: int, doubt: float) -> int:
    """The most that still prove the risk. -1 if none do."""
    low, high = -1, days
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if clopper_pearson(middle, days, doubt) <= risk else (low, middle)
    return low


def _log_choose(n: Ints | int, k: int) -> float:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def wait_and_judge(support: int, days: int, doubt: float) -> float:
    """The risk of a plan that rests on `support` of the days (Campi and Garatti's a-posteriori bound)."""
    if support >= days:
        return 1.0
    counts = np.arange(support, days + 1)
    weights = _log_choose(counts, support) - _log_choose(days, support) + math.log(doubt / (days + 1))

    def excess(log_safe: float) -> float:
        return float(special.logsumexp(weights + (counts - days) * log_safe))

    return -math.expm1(optimize.brentq(excess, -200.0, 0.0))


def risk_after(support: int, removed: int, days: int, doubt: float) -> float:
    """For observed days, of which some support the plan and some were removed.

    Wait and judge is not proved for every way of choosing the removals. So with removals, the risk is also at
    least the union bound over all sets of supporting days, each tested on the others, which holds for any choice.
    """
    risk = wait_and_judge(support + removed, days, doubt)
    if removed and risk < 1:
        share = math.exp(math.log(doubt / days) - _log_choose(days, support))
        risk = max(risk, clopper_pearson(removed, days - support, share) if share > 0 else 1.0)
    return risk


def support_count(values: Floats, levels: Floats) -> int:
    """How many days it takes to attain all these levels, chosen greedily. `values` is by term and day."""
    attains = values <= levels[:, None] + TINY
    count = 0
    while attains.any():
        attains, count = attains[~attains[:, np.argmax(attains.sum(axis=0))]], count + 1
    return count
