"""Models whose variables have no upper bound, as most are written."""

import numpy as np
import pulp
import pytest
from scipy.optimize import linprog

from cio_gym.offline import fit
from cio_gym.problems import PulpProblem
from cio_gym.toolkit import within_domain


@pytest.mark.parametrize("seed", range(12))
def test_the_domain_holds_the_costs_that_have_an_optimum_and_its_edge_is_solved(seed):
    rng, model = np.random.default_rng(seed), pulp.LpProblem("open")
    bounds = [(0, None), (0, None), (0, None), (None, 3), (0, 4)]
    amounts = [model.add_variable(f"x{i}", *limits) for i, limits in enumerate(bounds)]
    rows, slopes = rng.uniform(-2, 3, (3, 5)), rng.uniform(0.1, 1, (3, 5)) * [1, 1, 1, -1, 1]
    for row in rows:
        model += pulp.lpDot(row, amounts) >= row.sum()
    problem = PulpProblem(model, [pulp.lpDot(slope, amounts) for slope in slopes])
    for cost in rng.normal(size=(6, 3)):
        best = linprog(cost @ slopes, -rows, -rows.sum(axis=1), bounds=bounds)
        assert best.success == (problem.domain is None or (problem.domain @ cost >= 0).all())
        decision = problem.solve(within_domain(problem.domain, cost))
        assert problem.contains(decision)
        assert not best.success or problem.features(decision) @ cost == pytest.approx(best.fun)


def test_a_diet_with_no_upper_bounds_is_certified_until_a_constraint_closes_it():
    model = pulp.LpProblem("diet")
    x, y = (model.add_variable(name, 0) for name in "xy")
    model += 5 * x + y >= 6
    model += x + 4 * y >= 6
    result = fit([(PulpProblem(model, [x, y]), [0.94736842, 1.2631579])])
    # The vertex is optimal for the costs between the two constraints' normals.
    assert result.angle_bounds == pytest.approx([(np.arctan(4) - np.arctan(1 / 5)) / 2] * 2)
    model += x + y <= 10
    assert PulpProblem(model, [x, y]).domain is None


@pytest.mark.parametrize("huge", [1e20, 1e30, 1e300])
@pytest.mark.parametrize("as_constraint", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_fault_a_limit_of_1e20_or_more_is_infinite(huge, as_constraint, sign):
    def diet(limit):
        model = pulp.LpProblem("diet")
        bound = None if as_constraint or limit is None else sign * limit
        x = sign * model.add_variable("x", *[0, bound][::sign])
        y = model.add_variable("y", 0, 9)
        model += 5 * x + y >= 6
        if as_constraint and limit:
            model += x <= limit if sign > 0 else -x >= -limit
        return PulpProblem(model, [x, y])

    written, meant = diet(huge), diet(None)
    np.testing.assert_array_equal(written.domain, meant.domain)
    cost = within_domain(written.domain, np.array([-1.0, 1.0]))
    np.testing.assert_array_equal(written.solve(cost), meant.solve(cost))
