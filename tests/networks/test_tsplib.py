import numpy as np
import pytest

from app.networks.readers.files import File
from app.networks.readers.tsplib import read_tsplib
from app.settings import Settings
from tests.support.direct import refusal

POINTS = (
    "NAME: t\nTYPE: TSP (made up)\nDIMENSION : 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 1.5 2e0\nEOF\n"
)


def matrix(text):
    return read_tsplib(File("t", text.encode()), Settings())[1]


@pytest.mark.parametrize(
    ("kind", "distance"),
    [
        ("EUC_2D", 3),
        ("CEIL_2D", 3),
        ("MAN_2D", 4),
        ("MAX_2D", 2),
        ("ATT", 1),
        ("GEO", 303),
        ("EUC_3D", 7),
        ("MAN_3D", 10),
        ("MAX_3D", 6),
    ],
)
def test_distances_round_as_tsplib_does(kind, distance):
    text = POINTS.replace("0 0\n", "0 0 0\n").replace("2e0", "2 6") if "3D" in kind else POINTS
    assert matrix(text.replace("EUC_2D", kind).replace("\n", "\r\n"))[0, 1] == distance


@pytest.mark.parametrize(
    ("forms", "numbers"),
    [
        (["FULL_MATRIX"], "9 1 2 3 1 9 4 5 2 4\n9 6 3 5 6 9"),
        (["UPPER_ROW", "LOWER_COL"], "1 2 3 4 5 6"),
        (["LOWER_ROW", "UPPER_COL"], "1 2 4 3 5 6"),
        (["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], "0 1 2 3 0 4 5 0 6 0"),
        (["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_matrix_format(forms, numbers):
    for form in forms:
        text = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\nEDGE_WEIGHT_SECTION\n{numbers}"
        assert np.array_equal(matrix(text), [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (POINTS[:-9], 7, "cut short"),
        (POINTS.replace("1.5", "1,5"), 7, "not a row of numbers"),
        (POINTS.replace("1.5", "nan"), 7, "not a row of numbers"),
        (POINTS.replace("2 1.5", "1 1.5"), 5, "of its own"),
        (POINTS.replace("TSP (", "CVRP ("), 2, "'CVRP' is not supported"),
        (POINTS.replace("EUC_2D", "XRAY1"), 4, "'XRAY1' is not supported"),
        (POINTS.replace("EOF", "FIXED_EDGES_SECTION\n1 2\n-1"), 8, "not supported"),
        (POINTS.replace(": 2", ": 9000000"), 3, "SUREFOOT_MAX_STOPS"),
        ("Dear reader", 1, "DIMENSION"),
    ],
)
def test_a_fault_is_named_with_its_line(text, line, words):
    error = refusal(matrix, text)
    assert error.errors[0]["line"] == line
    assert words in error.detail
