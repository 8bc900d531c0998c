from pathlib import Path

import numpy as np
import pytest

from cio_gym.data import read_choices
from cio_gym.geometry import angle
from cio_gym.offline import InconsistentData, fit
from cio_gym.problems import Menu, Network
from tests.data.public_choices import swissmetro
from tests.offline import samples, towns


def accuracies(past, new):
    """Of auto, logit and incenter. Where the last has no answer, it is given the logit's."""
    fits = [fit(past, "auto"), fit(past, "logit")]
    try:
        fits.append(fit(past, "incenter"))
    except InconsistentData:
        fits.append(fits[1])
    return [np.mean([each.decide(menu) @ choice for menu, choice in new]) for each in fits]


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.6])
def test_on_few_choices_in_mixed_units_it_is_within_a_point_of_the_better_method(noise):
    rng, units, scores = np.random.default_rng(0), np.array([1, 30, 0.1, 500]), []
    for count in [*range(8, 16)] * 6:
        options = rng.normal(size=(count + 100, 3, 4))
        costs = options @ rng.normal(size=4) - noise * rng.gumbel(size=options.shape[:2])
        pairs = list(zip(map(Menu, options * units), np.eye(3)[costs.argmin(axis=1)], strict=True))
        scores.append(accuracies(pairs[:count], pairs[count:]))
    auto, *others = np.mean(scores, axis=0)
    assert auto >= max(others) - 0.01


@pytest.mark.slow
def test_on_eight_choices_of_a_real_person_it_is_within_a_point_of_the_better_method():
    table = swissmetro()
    people = [table[first : first + 9] for first in range(0, len(table), 9 * 5)]
    auto, *others = np.mean([accuracies(person[:8], person[8:]) for person in people], axis=0)
    assert auto >= max(others) - 0.01


def test_a_wide_cone_does_not_put_a_whole_weight_on_minutes():
    path, features = Path(__file__).with_name("auto_small.csv"), ["euros", "minutes", "changes"]
    result = fit(read_choices(path, case="trip", choice="chosen", features=features), "auto")
    assert result.cost[1] / result.cost[0] == pytest.approx(0.15, abs=0.05)
    assert result.notes[0].startswith("Chose logit")
    assert result.consistent
    assert result.angle_bounds[1] < np.pi


def test_many_flawless_choices_are_all_explained():
    cost, pairs = samples.menus(0, 3, 100)
    # Ten choices just on one side of a tie outvote, in a logit, the one just on the other.
    across = np.cross(cost, [0, 0, 1])
    pairs += samples.from_cuts([across + 1e-4 * cost] * 10 + [1e-4 * cost - across])
    result = fit(pairs, "auto")
    assert result.method == "incenter"
    assert all(result.decide(menu) @ choice for menu, choice in pairs)
    assert angle(result.cost, cost) <= result.angle_bounds[1]


def test_routes_get_the_recursive_logit_unless_a_cycle_is_free():
    town = towns.town()
    trips = towns.drive(town, towns.COST, 30, np.random.default_rng(0))
    assert fit(towns.demonstrations(town, trips), "auto").standard_errors is not None
    free = Network(town.links, town.features * (np.arange(48) % 24 != 0)[:, None])
    result = fit(towns.demonstrations(free, trips), "auto")
    assert result.notes[0].startswith("Chose perturbed: recursive logit does not apply")
