"""Clock times: numbers from the start of the period, "08:30", or ISO date-times."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from app.errors import Refusal, Where, quoted
from app.networks.network import PERIOD_SECONDS, SECONDS, Conventions

DAY = PERIOD_SECONDS["day"]
_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]|24(?=:00(?::00)?$)):([0-5][0-9])(?::([0-5][0-9]))?")


def _read(text: str, conventions: Conventions, pointer: str) -> float | datetime:
    """Seconds since midnight, or a moment in the network's time zone."""
    if match := _TIME_OF_DAY.fullmatch(text):
        return int(match[1]) * 3600.0 + int(match[2]) * 60 + int(match[3] or 0)
    zone = ZoneInfo(conventions.timezone)
    try:
        moment = datetime.fromisoformat(text)
        if ":" in text or "T" in text:
            moment = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
            if 1 < moment.year < 9999:
                return moment
    except (ValueError, OverflowError):
        pass
    forms = 'a number, a time of day like "08:30", or an ISO date-time like "2030-01-31T08:30"'
    raise Refusal("invalid", f"A clock time is {forms}, not {quoted(text)}.", pointer)


def _seconds_into_period(time: float | datetime, conventions: Conventions) -> float:
    if not isinstance(time, datetime):
        return time
    days = time.weekday() if conventions.period == "week" else 0
    return days * DAY + time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6


def departure_clock(departure: float | str | None, conventions: Conventions) -> float | None:
    if not isinstance(departure, str):
        return departure
    seconds = _seconds_into_period(_read(departure, conventions, "/departure_time"), conventions)
    return seconds / SECONDS[conventions.time_unit]


def time_until(deadline: float | str, departure: float | str | None, conventions: Conventions, pointer: str) -> float:
    """How long after the departure a clock time comes."""
    start, unit = departure_clock(departure, conventions) or 0.0, SECONDS[conventions.time_unit]
    if isinstance(deadline, str):
        end = _read(deadline, conventions, pointer)
        leaving = _read(departure, conventions, "/departure_time") if isinstance(departure, str) else None
        cycle = PERIOD_SECONDS[conventions.period] if isinstance(end, datetime) else DAY
        seconds = round(_seconds_into_period(end, conventions) - start * unit, 6) % cycle
        if isinstance(leaving, datetime):
            # In UTC, so that a change to or from summer time counts as it is lived.
            end = end if isinstance(end, datetime) else leaving + timedelta(seconds=seconds)
            seconds = (end.astimezone(UTC) - leaving.astimezone(UTC)).total_seconds()
        allowed = seconds / unit
    else:
        allowed = deadline - start
    if allowed < 0:
        raise Refusal("invalid", "This is before `departure_time`. Both are clock times, not durations.", pointer)
    return allowed


def moment_of(given: float | str, conventions: Conventions, where: Where | str) -> float:
    """Seconds since 1970, from that number or from an ISO date-time."""
    if not isinstance(given, str) or re.fullmatch(r"[0-9]{1,15}(\.[0-9]+)?", given):
        return float(given)
    with suppress(Refusal):
        if isinstance(moment := _read(given, conventions, ""), datetime):
            return moment.timestamp()
    raise Refusal("invalid", f'This should be an ISO date-time like "2030-01-31T08:30", not {quoted(given)}.', where)
