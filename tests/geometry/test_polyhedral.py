import itertools

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import minimize

from cio_gym.geometry import PolyhedralCone, angle


def random_cone(rng, dim, count):
    normals = rng.normal(size=(count, dim))
    return PolyhedralCone(normals * np.sign(normals @ rng.normal(size=dim))[:, None])


def brute_force_rays(cone):
    faces = itertools.combinations(cone.normals, cone.dim - 1)
    lines = [null_space(np.array(face)).T for face in faces]
    rays = [sign * line[0] for line in lines if len(line) == 1 for sign in (1, -1)]
    return np.array([ray for ray in rays if cone.contains(ray)])


@pytest.mark.parametrize("dim", [2, 3, 10, 100])
def test_the_orthant_has_the_uncertainty_angle_of_the_paper(dim):
    cap = PolyhedralCone.orthant(dim).cap
    assert cap.aperture == pytest.approx(np.arccos(1 / np.sqrt(dim)))
    np.testing.assert_allclose(cap.axis, 1 / np.sqrt(dim))


@pytest.mark.parametrize("seed", range(30))
def test_rays_and_circumcenter_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    cone = random_cone(rng, 2 + seed % 4, 10)
    rays = brute_force_rays(cone)
    apart = np.linalg.norm(rays[:, None] - cone.rays, axis=2)
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 1e-8

    # The axis, scaled, is the shortest vector whose product with every ray is at least one.
    constraint = {"type": "ineq", "fun": lambda x: rays @ x - 1}
    axis = minimize(lambda x: x @ x, rays.sum(axis=0), constraints=constraint, tol=1e-13).x
    assert cone.cap.aperture == pytest.approx(angle(rays, axis).max(), abs=1e-5)


def test_opposite_cuts_leave_a_flat_cone_with_a_circumcenter():
    cone = PolyhedralCone.orthant(3).cut(np.array([[1.0, -1, 0], [-1, 1, 0]]))
    assert cone.cap.aperture == pytest.approx(np.pi / 4)
    np.testing.assert_allclose(cone.cap.axis, [0.5, 0.5, np.sqrt(0.5)])


def test_a_cone_with_a_line_is_not_pointed():
    half, whole = PolyhedralCone([[0, 0, 2]]), PolyhedralCone.whole_space(3)
    assert (half.pointed, half.cap.aperture) == (False, np.pi / 2)
    assert (whole.pointed, whole.cap.aperture) == (False, np.pi)


@pytest.mark.parametrize("seed", range(10))
def test_a_projection_meets_moreaus_conditions(seed):
    rng = np.random.default_rng(seed)
    cone, point = random_cone(rng, 4, 7), rng.normal(size=4)
    nearest = cone.project(point)
    assert (cone.normals @ nearest >= -1e-12).all()
    assert (cone.rays @ (point - nearest) <= 1e-12).all()
    assert nearest @ (point - nearest) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("signs", [[1, -1, 1, 1], [0, -1, 0, 1]])
def test_a_large_cone_of_signs_has_the_general_answers(signs, monkeypatch):
    general, cost = PolyhedralCone(np.diag(signs)), np.array([-1.0, 2, 3, 4])
    expected = general.cap, general.project(cost), len(general.lines), len(general.rays)
    monkeypatch.setattr("cio_gym.geometry.polyhedral.MANY_DIMENSIONS", 0)
    cone = PolyhedralCone(np.diag(signs))
    np.testing.assert_allclose(cone.cap.axis, expected[0].axis, atol=1e-12)
    assert cone.cap.aperture == pytest.approx(expected[0].aperture)
    np.testing.assert_allclose(cone.project(cost), expected[1], atol=1e-12)
    assert (len(cone.lines), len(cone.rays)) == expected[2:]


def test_a_cost_that_points_straight_away_projects_to_exactly_zero():
    cone = PolyhedralCone([[1, 0.3, 0], [0.1, 1, 0.7], [0, 0.2, 1]])
    assert not cone.project(-np.array([0.3, 0.7, 1.1]) @ cone.normals).any()
