import numpy as np
import pytest

from cio_gym.geometry import EllipsoidalCone, angle
from cio_gym.geometry.cap import unit


def random_cone(rng, dim):
    basis = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    return EllipsoidalCone(basis, 10 ** rng.uniform(-3, 2, dim - 1))


def boundary(cone, rng, count=300):
    """Points on the cone's surface, on its slice."""
    offsets = unit(rng.normal(size=(count, len(cone.widths)))) * np.sqrt(cone.widths)
    return np.column_stack([np.ones(count), offsets]) @ cone.basis.T


@pytest.mark.parametrize("dim", [2, 3, 6])
def test_the_uncertainty_angle_is_that_of_the_widest_axis(dim):
    rng = np.random.default_rng(dim)
    cone = random_cone(rng, dim)
    widest = cone.axis + np.sqrt(cone.widths.max()) * cone.basis[:, 1 + cone.widths.argmax()]
    assert angle(widest, cone.axis) == pytest.approx(cone.aperture)
    assert angle(boundary(cone, rng), cone.axis).max() <= cone.aperture + 1e-12
    assert cone.contains(widest)
    assert not cone.contains(widest - 0.01 * cone.axis)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("depth", [-0.05, 0.0, 0.6])
@pytest.mark.parametrize("dim", [2, 3, 4, 10])
def test_an_update_keeps_all_that_the_cut_keeps(dim, depth, exact):
    """It fails if z is renormalised, or the eigenvalues are paired in the other order."""
    rng = np.random.default_rng(0)
    for _ in range(8):
        cone, normal = random_cone(rng, dim), unit(rng.normal(size=dim))
        middle, spread = cone.reach(normal)
        points = np.vstack(
            [boundary(cone, rng, 100), 0.3 * boundary(cone, rng, 50) + 0.7 * cone.axis]
        )
        kept = points[points @ normal - middle >= depth * spread]
        narrower = cone.cut(normal, depth, exact)
        assert all(map(narrower.contains, kept))
        np.testing.assert_allclose(narrower.basis.T @ narrower.basis, np.eye(dim), atol=1e-12)


@pytest.mark.parametrize("dim", [3, 4, 10])
def test_a_central_cut_shrinks_as_lemma_3_says_and_the_exact_cone_is_no_wider(dim):
    rng = np.random.default_rng(1)
    for _ in range(20):
        cone, normal = random_cone(rng, dim), rng.normal(size=dim)
        paper, exact = cone.cut(normal), cone.cut(normal, exact=True)
        assert paper.widths.prod() <= np.exp(-1 / (dim - 1)) * cone.widths.prod()
        assert (exact.widths <= paper.widths).all()


def test_the_exact_cone_in_the_plane_is_the_kept_interval():
    cone = EllipsoidalCone.revolution(np.array([1.0, 0.0]), 1.0)
    half = cone.cut(np.array([0.0, 1.0]), exact=True)
    assert half.aperture == pytest.approx(0.5)
    np.testing.assert_allclose(half.axis, [np.cos(0.5), np.sin(0.5)])
