"""Spreads that nobody gave, and saying so."""

import numpy as np

from app.arrays import Floats
from app.errors import Notice
from app.networks.network import SECONDS, Conventions, Links, Network

# `default_cv` is the relative spread of a drive this long.
REFERENCE_SECONDS = 300.0
ASSUMED = "assumed_uncertainty"


def assumed_std(mean: Floats, conventions: Conventions) -> Floats:
    """The variance grows with the mean, so it adds up the same however a road is cut into links."""
    return conventions.default_cv * np.sqrt(mean * REFERENCE_SECONDS / SECONDS[conventions.time_unit])


def assumed_spreads(links: Links, default_cv: float | None = None) -> list[Notice]:
    count = np.count_nonzero(links.assumed & ~links.closed)
    source = "" if default_cv is None else f" (default_cv is {default_cv:g})"
    return [Notice(ASSUMED, f"{count} of {len(links)} links have an assumed spread{source}.")] if count else []


def notices_with(network: Network, links: Links) -> tuple[Notice, ...]:
    """The network's notices once it has these links' spreads."""
    return *(notice for notice in network.notices if notice.code != ASSUMED), *assumed_spreads(links)
