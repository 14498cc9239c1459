import numpy as np
import pytest
from pytest import approx
from scipy import stats

from app.solvers import distributions as laws

SIGMA = np.sqrt(np.log(1.25))
PAIRS = [
    (laws.uniform(-2, 6), stats.uniform(-2, 8)),
    (laws.normal(3, 2), stats.norm(3, 2)),
    (laws.normal(0, 5, -4, 12), stats.truncnorm(-0.8, 2.4, 0, 5)),
    (laws.normal(0, 1, 30), stats.truncnorm(30, np.inf)),
    (laws.lognormal(2, 1), stats.lognorm(SIGMA, scale=2 / np.sqrt(1.25))),
    (laws.triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    (laws.triangular(1, 1, 5), stats.triang(0, 1, 4)),
    (laws.triangular(1, 5, 5), stats.triang(1, 1, 4)),
    (laws.beta(2, 5, 10, 20), stats.beta(2, 5, 10, 10)),
]


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_cells_are_conditional_means_by_integration(law, reference):
    low, high = reference.support()
    edges = np.linspace(low, high, 4) if np.isfinite(high - low) else reference.ppf(np.linspace(0, 1, 4))
    intervals = law.intervals(3)
    assert intervals.probability == approx(np.diff(reference.cdf(edges)))
    assert intervals.value == approx(
        [reference.expect(lb=edges[i], ub=edges[i + 1], conditional=True) for i in range(3)]
    )


@pytest.mark.parametrize(("law", "reference"), PAIRS)
def test_quasi_random_draws_repeat_and_fit(law, reference):
    draws = laws.quasi_random([law, law], 500, 3)
    assert (draws == laws.quasi_random([law, law], 500, 3)).all()
    assert (draws != laws.quasi_random([law, law], 500, 4)).any()
    assert stats.kstest(draws[:, 1], reference.cdf).statistic < 0.01


def test_breakpoints_may_include_or_pass_the_ends():
    intervals = laws.uniform(0, 10).cut(np.array([-5, 0, 2, 10]))
    assert (intervals.value.tolist(), intervals.probability.tolist()) == (approx([1, 6]), approx([0.2, 0.8]))


def test_discrete_values_are_grouped_by_interval():
    law = laws.Discrete(np.array([9.0, 1, 2, 1, 50]), np.array([0.5, 0.125, 0.25, 0.125, 0]))
    assert (law.intervals(2).value.tolist(), law.intervals(2).probability.tolist()) == ([1.5, 9], [0.5, 0.5])
    assert law.quantile(np.array([0.1, 0.3, 0.99])).tolist() == [1, 2, 9]


@pytest.mark.parametrize("law", [laws.uniform(3, 3), laws.normal(3, 0), laws.lognormal(3, 0), laws.triangular(3, 3, 3)])
def test_no_spread_is_one_cell(law):
    assert law.intervals(20).value.tolist() == [3]


@pytest.mark.parametrize(
    "law",
    [
        laws.uniform(2, 5),
        laws.normal(3, 2),
        laws.normal(3, 2, 2, 4),
        laws.normal(0, 1, 40, 41),
        laws.normal(0, 1, -np.inf, -9),
        laws.lognormal(4, 3),
        laws.triangular(1, 1, 6),
        laws.beta(2, 5, 10, 20),
    ],
)
def test_draws_follow_the_law(law):
    assert stats.kstest(law.draw(np.random.default_rng(0), (4000,)), law.chance_below).pvalue > 0.001
