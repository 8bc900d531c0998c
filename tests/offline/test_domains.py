"""The perturbed fit, and every method on problems that can be solved for some costs only."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from cio_gym.geometry import PolyhedralCone, angle
from cio_gym.geometry.cap import unit
from cio_gym.geometry.domain import Walls, distinct_domains
from cio_gym.offline import fit
from cio_gym.offline.certificates import certifier
from cio_gym.offline.diagnosis import budget
from cio_gym.problems import Menu, Network
from tests.offline import samples, towns
from tests.offline.test_tolerant import TRUTH, logit_choices

DOMAINS = {"signs": np.eye(3), "slanted": np.array([[1, 0, 0], [1, 2, 0], [0, 1, 1], [1, -1, 3.0]])}
COST = unit(np.array([1.0, 0.4, 0.7]))


class Fussy(samples.Opaque):
    def __init__(self, inner, domain):
        super().__init__(inner)
        self.rows = domain

    @property
    def domain(self):
        return self.rows

    def solve(self, cost):
        assert (self.rows @ cost >= 0).all()
        return super().solve(cost)


def fussy(domain, count):
    menus = map(Menu, np.random.default_rng(0).uniform(size=(count, 4, 3)))
    return [(Fussy(menu, domain), menu.solve(COST)) for menu in menus]


@pytest.fixture(autouse=True)
def few_solves(monkeypatch):
    monkeypatch.setattr(budget, "MOST_SOLVES", 3000)


@pytest.mark.parametrize("exact_dim", [0, 10])
@pytest.mark.parametrize("domain", DOMAINS)
@pytest.mark.parametrize("method", ["circumcenter", "incenter", "suboptimality", "perturbed"])
def test_solve_is_called_only_inside_the_domain(method, domain, exact_dim, monkeypatch):
    monkeypatch.setattr(certifier, "EXACT_DIM", exact_dim)
    pairs = fussy(DOMAINS[domain], 30)
    result = fit(pairs[:12], method)
    assert angle(result.cost, COST) <= min(result.angle_bounds[1] + 1e-9, 0.5)
    for problem, best in pairs[12:]:
        verdict = result.certify(problem)
        regret = (problem.features(verdict.decision) - problem.features(best)) @ COST
        assert regret <= verdict.regret_bound + 1e-9


@pytest.mark.parametrize("domain", DOMAINS)
def test_a_domain_certifies_as_the_same_prior_does(domain):
    pairs = fussy(DOMAINS[domain], 6)
    listed = fit([(p.inner, x) for p, x in pairs], prior=PolyhedralCone(DOMAINS[domain]))
    assert fit(pairs).angle_bounds == pytest.approx(listed.angle_bounds)


def test_a_fit_from_outside_a_new_problems_domain_is_projected_onto_it():
    result = fit(samples.from_cuts([[-1, 0, 0], [0, 1, 0], [0, 0, 1]]))
    problem = Fussy(Menu([[9, 1, 1], [0, 0, 1]]), np.eye(3))
    assert result.certify(problem)[0].tolist() == [0, 1]


def test_a_prior_outside_the_domain_is_refused():
    with pytest.raises(ValueError, match="solved for, the prior holds only the zero"):
        fit(fussy(np.eye(3), 2), "perturbed", PolyhedralCone.orthant(3, -1))


@pytest.mark.parametrize("dim", [4, 80])
def test_walls_always_give_a_cost_inside(dim):
    rng = np.random.default_rng(0)
    rows = (
        rng.uniform(size=(300, dim)) * (rng.random((300, dim)) < 3 / dim) * np.logspace(-4, 4, dim)
    )
    walls = Walls(sparse.csr_array(rows))
    for cost in rng.normal(size=(50, dim)) * np.logspace(4, -4, dim):
        inside = walls.nearest_nonzero(cost)
        assert (rows @ inside >= 0).all()
        assert inside.any()


@pytest.mark.parametrize("scale", [np.ones(3), np.array([1e-3, 1, 1e4])])
def test_the_perturbed_fit_finds_an_erring_experts_cost_in_any_units(scale):
    pairs = samples.opaque([(Menu(menu.options * scale), x) for menu, x in logit_choices(500)])
    assert angle(fit(pairs, "perturbed").cost * scale, TRUTH) < 0.2


def test_the_perturbed_fit_keeps_to_its_prior_and_its_seed():
    pairs, prior = logit_choices(50), PolyhedralCone.orthant(3)
    first, again, other = (fit(pairs, "perturbed", prior, seed=seed).cost for seed in (1, 1, 2))
    assert prior.contains(first)
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.slow
def test_a_weight_per_link_is_learned_with_no_dense_row_for_each_trip():
    rng, links = np.random.default_rng(0), towns.town(12).links
    network, cost = Network(links, sparse.eye_array(len(links))), rng.uniform(0.5, 2, len(links))
    routes = [network.route(*rng.choice(144, 2, replace=False)) for _ in range(2200)]
    fit([(route, route.solve(cost)) for route in routes[:200]], "auto")  # Loads the kernels.
    tracemalloc.start()
    result = fit(((route, route.solve(cost)) for route in routes[200:]), "auto")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.method, result.consistent) == ("perturbed", False)
    assert "skipped" in result.notes[-1]
    assert np.mean([(result.decide(r) == r.solve(cost)).all() for r in routes[:200]]) > 0.7
    assert peak < 2000 * len(links) * 8 / 2


def test_a_costly_check_stops_at_a_conflict_and_leaves_the_errors_as_they_were(monkeypatch):
    town = towns.town()
    trips = towns.drive(town, towns.COST, 150, np.random.default_rng(0))
    unused = np.bincount([link for trip in trips for link in trip], minlength=48).argmin()
    trips = [trip for trip in trips if unused not in trip]
    network = Network(town.links, np.c_[town.features, np.arange(48) == unused])
    checked = fit(towns.demonstrations(network, trips), "logit")
    monkeypatch.setattr("cio_gym.offline.diagnosis.check.MOST_SOLVES", 0)
    stopped = fit(towns.demonstrations(network, trips), "logit")
    assert "not checked" in stopped.notes[-1]
    assert np.isnan(stopped.standard_errors).tolist() == [False, False, False, True]
    np.testing.assert_allclose(stopped.standard_errors, checked.standard_errors, rtol=1e-2)


@pytest.mark.parametrize("build", [np.eye, sparse.eye_array])
def test_a_domain_that_each_problem_builds_anew_is_kept_once(build):
    problems = [Fussy(None, rows) for rows in (build(3), build(3), None, build(3), 2 * build(3))]
    assert len(distinct_domains(problems)) == 2
