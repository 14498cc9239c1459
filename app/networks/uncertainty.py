"""Each link's law of travel time, from what was given and what must be assumed."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, offsets
from app.errors import Refusal, quoted
from app.networks.assumed import assumed_std
from app.networks.correlation import contradiction
from app.networks.draft import Draft, Sheet
from app.networks.network import Conventions, Covariances, Departures, Links, Profiles
from schemas.common import LARGEST

PROBABILITY_TOLERANCE = 1e-6


class Laws(NamedTuple):
    mean: Floats
    std: Floats
    assumed: Bools
    profiles: Profiles | None
    departures: Departures | None


def read_laws(draft: Draft, links: Sheet, conventions: Conventions) -> Laws:
    mean = links.numbers("mean", links.numbers("free_flow_time")).copy()
    std, assumed = links.numbers("std").copy(), links.numbers("std_assumed", 0) > 0
    profiles = departures = None
    # A link with only rows has the law of a departure at an unknown time.
    if draft.departures:
        departures = _departures(draft.departures, links)
        outcome_link = np.repeat(draft.departures["link"], np.diff(departures.first))
        _fill_from_mixture(mean, std, outcome_link, departures.probability, departures.travel_time, 0.0)
    if draft.profile:
        link = draft.profile["link"]
        profiles, span = _profiles(draft.profile, links, mean, std, conventions)
        assumed[link[profiles.assumed & np.isnan(mean)[link] & np.isnan(std)[link]]] = True
        _fill_from_mixture(mean, std, link, span, profiles.mean, profiles.std)
    missing = np.isnan(std)
    return Laws(mean, np.where(missing, assumed_std(mean, conventions), std), assumed | missing, profiles, departures)


def _fill_from_mixture(
    mean: Floats, std: Floats, link: Ints, weight: Floats, centre: Floats, spread: Floats | float
) -> None:
    total = np.bincount(link, weight, len(mean))
    lacking = np.isnan(mean) & (total > 0)
    share = weight / total[link]
    mixed = np.bincount(link, share * centre, len(mean))
    variance = np.bincount(link, share * ((centre - mixed[link]) ** 2 + np.square(spread)), len(mean))
    mean[lacking] = mixed[lacking]
    lacking &= np.isnan(std)
    std[lacking] = np.sqrt(variance[lacking])


def _in_time_order(sheet: Sheet) -> tuple[Ints, Bools]:
    """The rows by link and time, and for each of them whether it is its link's first."""
    order = np.lexsort((sheet["time"], sheet["link"]))
    return order, np.diff(sheet["link"], prepend=-1) != 0


def _profiles(
    sheet: Sheet, links: Sheet, mean: Floats, std: Floats, conventions: Conventions
) -> tuple[Profiles, Floats]:
    """Also gives how long each row holds."""
    period, link = conventions.period_length, sheet["link"]
    outside = (
        f"A profile's times are below {period:g}, the length of a {conventions.period} in {conventions.time_unit}."
    )
    sheet.refuse(sheet["time"] >= period, "time", outside)
    order, first = _in_time_order(sheet)
    time, row_mean, row_std = sheet["time"][order], sheet["mean"][order], sheet.numbers("std")[order]
    repeated = np.zeros(sheet.count, bool)
    repeated[order] = ~first & (time == np.roll(time, 1))
    sheet.refuse(repeated, "time", "The link's profile has another row at this time.")

    assumed = np.isnan(row_std)
    ratio = np.divide(std, mean, out=np.full(len(mean), np.nan), where=mean > 1e-100)[link]
    guess = np.where(np.isnan(ratio), assumed_std(row_mean, conventions), np.minimum(ratio * row_mean, LARGEST))
    start = offsets(np.bincount(link, minlength=links.count))
    until = np.where(np.roll(first, -1), time[start[link]] + period, np.roll(time, -1))
    return Profiles(start, time, row_mean, np.where(assumed, guess, row_std), assumed), until - time


def _departures(sheet: Sheet, links: Sheet) -> Departures:
    time, until = sheet["time"], sheet.numbers("until", sheet["time"])
    sheet.refuse(until < time, "until", "`until` is before `time`.")
    order, first = _in_time_order(sheet)
    overlapping = np.zeros(sheet.count, bool)
    overlapping[order] = ~first & (time[order] <= np.roll(until[order], 1))
    sheet.refuse(overlapping, "time", "This row overlaps another of the link's departures; `until` is inclusive.")

    travel_times: list[float] = []
    probabilities: list[float] = []
    counts = []
    for row in order.tolist():
        outcomes = sheet["travel_times"][row]
        chances = sheet["probabilities"][row]
        chances = [1 / len(outcomes)] * len(outcomes) if chances is None else chances
        if fault := probability_fault(chances, len(outcomes), "travel times"):
            raise Refusal("invalid", fault, sheet.where(row, "probabilities"))
        total = sum(chances)
        travel_times += outcomes
        probabilities += [chance / total for chance in chances]
        counts.append(len(outcomes))
    cost = sheet.numbers("cost", links.numbers("cost", 0)[sheet["link"]])
    start = offsets(np.bincount(sheet["link"], minlength=links.count))
    return Departures(
        start, time[order], until[order], cost[order], offsets(counts), np.array(travel_times), np.array(probabilities)
    )


def probability_fault(probabilities: list[float], count: int, what: str) -> str | None:
    if len(probabilities) != count:
        return f"There are {len(probabilities)} probabilities for {count} {what}."
    total = sum(probabilities)
    return f"The probabilities sum to {total:.9g}, not 1." if abs(total - 1) > PROBABILITY_TOLERANCE else None


def read_covariances(sheet: Sheet, links: Links) -> Covariances:
    first, second = (sheet.lookup(column, links.positions, "link") for column in ("links/0", "links/1"))
    sheet.refuse(first == second, "links", "A covariance joins two links; one link's spread is its `std`.")
    pair = np.minimum(first, second).astype(np.int64) * len(links) + np.maximum(first, second)
    repeated = np.ones(sheet.count, bool)
    repeated[np.unique(pair, return_index=True)[1]] = False
    sheet.refuse(repeated, "links", "These two links already have a covariance.")
    most = links.std[first] * links.std[second]
    sheet.refuse(
        np.abs(sheet["value"]) > most * (1 + 1e-9),
        "value",
        lambda row: (
            f"The covariance of links '{links.ids[first[row]]}' and '{links.ids[second[row]]}' "
            f"cannot exceed the product of their stds, {most[row]:g}, in size."
        ),
    )
    covariances = Covariances(first, second, sheet["value"])
    wrong = contradiction(covariances, np.nan_to_num(links.std))
    names = ", ".join(map(quoted, links.ids_of(np.sort(wrong[:12])))) + " and others" * (len(wrong) > 12)
    detail = (
        f"The covariances of links {names} cannot belong together: a sum of their times would have a variance below 0."
    )
    sheet.refuse(np.isin(first, wrong) & np.isin(second, wrong), "value", detail)
    return covariances
