"""The keys of observed times: a link, a bucket of the day, and a day, in one integer."""

from app.networks.network import SECONDS, Conventions, Observations

DAY_BITS, LINK_SHIFT = 16, 27
DAY_SECONDS = 86_400
# Day 0 is the first Monday of 1970.
FIRST_MONDAY = 4 * DAY_SECONDS


def bucket_at(observations: Observations, conventions: Conventions, clock_time: float) -> tuple[int, int | None]:
    """Also the day of the week, where that matters."""
    day, seconds = divmod(round(clock_time * SECONDS[conventions.time_unit], 6), DAY_SECONDS)
    return int(seconds // (60 * observations.bucket_minutes)), int(day) % 7 if observations.period == "week" else None
