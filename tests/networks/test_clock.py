import pytest

from app.networks.clock import departure_clock, time_until
from app.networks.network import Conventions
from tests.support.direct import refusal

PARIS = Conventions(time_unit="min", timezone="Europe/Paris")


def test_a_date_time_is_read_in_the_networks_zone_and_period():
    assert departure_clock("2030-01-02T07:30Z", PARIS) == 510
    assert departure_clock("2030-01-02T06:00", Conventions(time_unit="h", period="week")) == 54  # a Wednesday


@pytest.mark.parametrize(
    ("departure", "deadline", "minutes"),
    [
        (None, 30, 30),
        (480, "08:30", 30),
        ("08:00", 500, 20),
        ("23:50", "00:20", 30),
        ("08:00", "2030-01-02T08:45", 45),
        ("2030-01-01T23:00", "2030-01-03T01:00", 26 * 60),
        ("2030-03-31T01:30", "03:30", 60),  # the clocks go forward at 02:00
    ],
)
def test_a_deadline_counts_from_the_departure(departure, deadline, minutes):
    assert time_until(deadline, departure, PARIS, "/deadline") == minutes


@pytest.mark.parametrize("deadline", [30, "soon", "2030-01-01", "0001-01-01T00:00+14:00", "08:61"])
def test_a_deadline_that_is_past_or_unreadable_is_refused(deadline):
    assert refusal(time_until, deadline, "08:00", PARIS, "/deadline").errors[0]["pointer"] == "/deadline"
