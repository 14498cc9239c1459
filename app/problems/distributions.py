"""A distribution from its description in a request."""

import math

import numpy as np

from app.errors import Refusal
from app.networks.uncertainty import probability_fault
from app.solvers import distributions as laws
from schemas import distributions as wire


def read_distribution(given: wire.Distribution, pointer: str) -> laws.Distribution:
    low, high = getattr(given, "low", None), getattr(given, "high", None)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if high < low:
        raise Refusal("invalid", f"`high` is {high:g}, below `low`, {low:g}.", f"{pointer}/high")
    match given:
        case wire.Uniform():
            return laws.uniform(low, high)
        case wire.Normal():
            return laws.normal(given.mean, given.std, low, high)
        case wire.Lognormal():
            return laws.lognormal(given.mean, given.std)
        case wire.Beta():
            return laws.beta(given.a, given.b, low, high)
        case wire.Triangular():
            if not low <= given.mode <= high:
                raise Refusal("invalid", "`mode` should lie from `low` to `high`.", f"{pointer}/mode")
            return laws.triangular(low, given.mode, high)
        case wire.Discrete():
            count = len(given.values)
            chances = [1 / count] * count if given.probabilities is None else given.probabilities
            if fault := probability_fault(chances, count, "values"):
                raise Refusal("invalid", fault, f"{pointer}/probabilities")
            return laws.Discrete(np.array(given.values), np.array(chances))
