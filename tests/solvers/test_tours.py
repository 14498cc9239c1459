"""Every tour method against enumeration, and the machinery for large tours against the one for small."""

import csv

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

from app.solvers.budget import Budget, clock
from app.solvers.tours import bad_days, shortest
from app.solvers.tours.local_search import nearest_neighbour_tour
from app.solvers.tours.shortest import NoTour, length_of, lower_bound, shortest_tour
from app.solvers.tours.small import shortest_by_subsets
from tests.support.direct import refusal, shared, solve
from tests.support.tours import accessibility, all_tours, cvar, day_costs, random_request, scenario_milp


def cases(count):
    for seed in range(count):
        request = random_request(seed)
        if tours := all_tours(request):
            yield request, tours, np.array(request["probabilities"])
        else:
            assert refusal(solve, "tours", **request).code == "infeasible"


@pytest.mark.parametrize("method", ["auto", "dep", "da", "mva"])
def test_each_method_minimises_its_own_cost_and_is_judged_alike(method):
    for request, tours, chances in cases(200):
        result = solve("tours", **request, method=method, time_limit=600)
        own = {
            order: accessibility(legs, result["dispersion"])
            if method == "da"
            else sum(min(path["scenarios"] @ chances for path in paths) for paths in legs)
            if method == "mva"
            else day_costs(legs) @ chances
            for order, legs in tours.items()
        }
        chosen, best = tours[tuple(result["tour"])], min(day_costs(legs) @ chances for legs in tours.values())
        assert own[tuple(result["tour"])] == approx(min(own.values()), rel=1e-9, abs=0)
        assert result["scenario_costs"] == approx(day_costs(chosen), rel=1e-12)
        assert result["expected_cost"] == approx(day_costs(chosen) @ chances, rel=1e-12, abs=0)
        assert result["std"] == approx(np.cov(day_costs(chosen), aweights=chances, ddof=0) ** 0.5, abs=1e-12 * best)
        assert result["fixed_path_cost"] == approx(
            sum(min(p["scenarios"] @ chances for p in paths) for paths in chosen)
        )
        assert [sum(leg["path_shares"]) for leg in result["legs"]] == approx([1] * len(chosen))
        assert result["solver"]["bound"] == approx(best, rel=1e-9, abs=0)
        assert (result["solver"]["status"] == "optimal") == (result["expected_cost"] == approx(best, rel=1e-9, abs=0))


def test_dep_equals_the_papers_scenario_model():
    for request, _, _ in cases(50):
        if request["end"] is None:
            assert solve("tours", **request, method="dep")["expected_cost"] == approx(
                scenario_milp(request), rel=1e-6, abs=0
            )


@pytest.mark.parametrize(("level", "rounds"), [(0.3, 100), (0.9, 100), (0.6, 1)])
def test_cvar_equals_enumeration(monkeypatch, level, rounds):
    """With a single round of reweighting, CP-SAT has to find the tour as well as prove it."""
    monkeypatch.setattr(bad_days, "_ROUNDS", rounds)
    for request, tours, chances in cases(250):
        result = solve("tours", **request, method="dep", cvar=level, time_limit=600)
        assert result["solver"]["status"] == "optimal"
        assert result["cvar"] == approx(cvar(day_costs(tours[tuple(result["tour"])]), chances, level), rel=1e-9, abs=0)
        assert result["cvar"] == approx(
            min(cvar(day_costs(legs), chances, level) for legs in tours.values()), rel=1e-6, abs=0
        )


def random_weights(seed):
    """Symmetric or not, whole or not, negative, clustered, sparse, or of wildly different sizes."""
    rng, count = np.random.default_rng(seed), 16
    points = rng.uniform(0, 100, (count, 2))
    plane, noise = cdist(points, points), rng.uniform(size=(count, count))
    weight = [
        plane,
        np.rint(plane / 20),
        plane * (1 + noise) - 80,
        10 ** (16 * noise - 6),
        np.where(noise < 0.25, plane, np.inf),
        np.where(noise < 0.5, 1e10, plane * 1e-6),
        cdist(points // 50, points // 50),
    ][seed % 7]
    np.fill_diagonal(weight, np.inf)
    return weight


@pytest.mark.parametrize(("kicks", "branching_seconds"), [(1, 0), (1e-9, 0), (1e-9, np.inf)])
def test_the_search_equals_dynamic_programming(monkeypatch, kicks, branching_seconds):
    """With hardly any kicks, branch and cut or CP-SAT has to find the tour as well as prove it."""
    monkeypatch.setattr(shortest, "_SECONDS_FOR_BRANCHING", branching_seconds)
    monkeypatch.setattr(shortest, "_KICKS", kicks)
    for weight in map(random_weights, range(105)):
        if len(best := shortest_by_subsets(weight)):
            tour = shortest_tour(weight, Budget(600), 0)
            assert sorted(tour.stops) == list(range(16))
            assert tour.proved
            assert length_of(weight, tour.stops) == approx(length_of(weight, best), rel=1e-9, abs=0)
        elif np.isfinite(weight).any(axis=0).all() and np.isfinite(weight).any(axis=1).all():
            with pytest.raises(NoTour):
                shortest_tour(weight, Budget(600), 0)


def test_the_relaxation_bounds_every_tour():
    for weight in (random_weights(seed) for seed in range(70) if seed % 7 != 4):
        start = nearest_neighbour_tour(weight)
        relaxation, best = lower_bound(weight, start, clock() + 600), shortest_by_subsets(weight)
        for tour in (start, best):
            floor = relaxation.bound + length_of(relaxation.reduced.clip(min=0), tour)
            assert floor <= length_of(weight, tour) + 1e-9 * abs(length_of(weight, start))


@pytest.mark.parametrize(
    "name", ["burma14", "gr17", "bayg29", "bays29", "att48", "berlin52", "br17", "ftv33", "ry48p", "kro124p"]
)
def test_tsplib_optima_are_proved(name):
    folder = shared("data/tsplib")
    optima = dict(csv.reader((folder / "optima.csv").read_text().splitlines()))
    result = solve("tours", tsplib=next(folder.glob(f"{name}.*")).read_text(), method="dep", time_limit=600)
    assert (result["solver"]["status"], result["expected_cost"]) == ("optimal", int(optima[name]))
