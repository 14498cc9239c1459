"""Time stamps as seconds on the network's wall clock, counted from a Monday."""

import math
import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from app.arrays import Floats
from app.errors import Refusal, Where, quoted
from app.networks.network import SECONDS, Conventions
from app.networks.observed import DAY_BITS, DAY_SECONDS, FIRST_MONDAY

_EPOCH = datetime(1970, 1, 1)
_CLOCK = r"(?:[ T,]+(\d\d?)[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)? ?([AP]M)?)?"
_NUMERIC = re.compile(rf"(\d{{1,4}})([-/.]) ?(\d\d?)\2 ?(\d{{1,4}})\.?{_CLOCK}", re.I)
_NAMED = re.compile(
    rf"(?:[a-z]+,? )??(?:(\d\d?)[- ]([a-z]{{3,9}})|([a-z]{{3,9}})\.? (\d\d?))[-,. ]+(\d{{4}}|\d\d){_CLOCK}", re.I
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# From here on a number counts seconds since 1970, and then milliseconds.
_UNIX, _UNIX_MILLISECONDS = 5e8, 1e11
# Spreadsheets count days, and this is their 1 January 1970.
_SERIAL_EPOCH = 25_569
_RECENT_SERIAL = re.compile(r"(3[6-9]|[45]\d)\d{3}([.,]\d+)?")


def _day_order(text: str) -> str | None:
    """`dmy` or `mdy` if this date shows which comes first, else `either`. None for another form."""
    found = _NUMERIC.fullmatch(text.strip())
    if not found or len(found[1]) == 4:
        return None
    first, second = int(found[1]), int(found[3])
    return "dmy" if first > 12 or found[2] == "." else "mdy" if second > 12 else "either"


def shown_order(texts: list[str]) -> str | None:
    """As `_day_order` for a whole column, or `serial` where its numbers may be a spreadsheet's dates."""
    filled = list(filter(None, texts))
    if all(map(_RECENT_SERIAL.fullmatch, filled)) and any(text[6:].strip("0") for text in filled):
        return "serial"
    shown = set(map(_day_order, filled))
    return next((order for order in ("dmy", "mdy", "either") if order in shown), None)


class Clock:
    def __init__(self, conventions: Conventions, order: str | None) -> None:
        self._zone, self._unit, self._order = ZoneInfo(conventions.timezone), SECONDS[conventions.time_unit], order

    def read(self, texts: pa.StringArray, where: Where) -> Floats:
        """NaN where a text is no time that we can hold."""
        seconds = self._all_alike(texts)
        if seconds is None:
            seconds = np.array([self._one(text, where) for text in texts.to_pylist()], float)
        seconds -= FIRST_MONDAY
        return np.where((seconds >= 0) & (seconds < DAY_SECONDS << DAY_BITS), seconds, np.nan)

    def _all_alike(self, texts: pa.StringArray) -> Floats | None:
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC"), pa.float64()):
            try:
                values = texts.cast(kind).to_numpy().astype(float)
            except pa.ArrowInvalid:
                continue
            return (
                self._numbers(values)
                if kind == pa.float64()
                else self._local(values / 1e6)
                if kind.tz
                else values / 1e6
            )
        return None

    def _numbers(self, values: Floats) -> Floats:
        values = np.where((values >= 0) & (values < 1e13), values, np.nan)
        if self._order == "serial":
            return np.round((values - _SERIAL_EPOCH) * DAY_SECONDS)
        unix = np.where(values < _UNIX, 0.0, np.where(values < _UNIX_MILLISECONDS, values, values / 1000))
        return np.where(values < _UNIX, values * self._unit + FIRST_MONDAY, self._local(unix))

    def _local(self, unix: Floats) -> Floats:
        """Offsets change on the quarter hour at most."""
        quarters, which = np.unique(np.clip(np.nan_to_num(unix), 0, 1e10) // 900, return_inverse=True)
        offsets = [datetime.fromtimestamp(900 * quarter, self._zone).utcoffset() or timedelta() for quarter in quarters]
        return unix + np.array([offset.total_seconds() for offset in offsets])[which]

    def _one(self, text: str, where: Where) -> float:
        text = re.sub(r" ?(UTC|GMT)$", "Z", " ".join(text.split()))
        try:
            if re.fullmatch(r"\d+([.,]\d*)?" if self._order == "serial" else r"\d+(\.\d*)?", text):
                return float(self._numbers(np.array([float(text.replace(",", "."))]))[0])
            moment = self._spelt(text, where) or datetime.fromisoformat(text)
            return (
                (moment.astimezone(self._zone) if moment.tzinfo else moment).replace(tzinfo=None) - _EPOCH
            ).total_seconds()
        except (ValueError, OverflowError):
            return math.nan

    def _spelt(self, text: str, where: Where) -> datetime | None:
        if found := _NUMERIC.fullmatch(text):
            first, second, third = int(found[1]), int(found[3]), int(found[4])
            order = self._order if self._order in ("dmy", "mdy") else _day_order(text)
            if order == "either" and first != second:
                detail = f"{quoted(text)} can be read two ways. Add dates=dmy or dates=mdy to the query."
                raise Refusal("invalid", detail, where)
            date = (
                (first, second, third)
                if len(found[1]) == 4
                else (third, first, second)
                if order == "mdy"
                else (third, second, first)
            )
        elif found := _NAMED.fullmatch(text):
            date = int(found[5]), _MONTHS.index((found[2] or found[3])[:3].lower()) + 1, int(found[1] or found[4])
        else:
            return None
        *clock, half = found.groups()[-4:]
        hour, minute, second = (int(part or 0) for part in clock)
        hour = hour % 12 + 12 * (half.upper() == "PM") if half else hour
        return datetime(date[0] + 2000 * (date[0] < 100), date[1], date[2], hour, minute, second)
