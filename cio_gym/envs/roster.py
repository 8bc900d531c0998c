"""Imitate the planner of a ward's roster."""

import math
from typing import Unpack

import numpy as np
from gymnasium import spaces

from cio_gym._support.arguments import integer, not_too_large
from cio_gym._support.types import Array, Observation
from cio_gym.envs.core.base import box
from cio_gym.envs.core.options import NoiseOptions
from cio_gym.envs.core.recipe import Recipe
from cio_gym.envs.core.stochastic import StochasticEnv
from cio_gym.envs.expert.decisions import Misjudgment
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems.roster import SHIFTS, TERMS, Roster

TYPICAL = np.array([1.0, 2.6, 0.2, 0.9, 0.7, 1.2, 0.5, 0.35])
RATES, LENGTHS = (1.2, 2.2), (0.9, 1.1)


class RosterEnv(StochasticEnv):
    """A planner gives staff their shifts for a week.

    Each day, each person has the early, late or night shift, or is off. A decision has a one-hot
    row of those four for each person and day. Nobody works more than one shift below their
    contract. The week starts on a Saturday. This is an integer program, so a step takes
    milliseconds.

    The cost adds up eight terms, in hundreds of euros. Wages have weight 1. Each other weight is
    drawn log-uniformly, from half to twice its typical value, and the prior knows that none is
    negative. `overstaffed` and `night_then_day` seldom occur, so they are hard to learn.

    | term | counts | typical weight |
    |---|---|---|
    | `wages` | the pay for the shifts worked | 1 |
    | `understaffed`, `overstaffed` | people below and above each shift's need | 2.6, 0.2 |
    | `overtime` | shifts beyond a contract | 0.9 |
    | `denied_requests` | shifts worked that were asked off | 0.7 |
    | `night_then_day` | night shifts followed by an early or a late one | 1.2 |
    | `junior_nights` | night shifts of juniors | 0.5 |
    | `weekend` | weekend shifts of people with a family | 0.35 |

    With `misjudgment`, the planner makes a new Gaussian error on the pay for each person's each
    shift. At 0.14 the plans are nearly optimal, and at 0.7 as far off as a person's may be. Regret
    is still measured against the true optimum.

    | argument | default | meaning |
    |---|---|---|
    | `staff` | 6 | the number of people |
    | `days` | 7 | the days in a round |
    | `misjudgment` | 0 | the standard deviation of the planner's error on a shift |
    | `horizon` | 100 | the number of rounds |

    | observation | shape | drawn each round as |
    |---|---|---|
    | `wages` | (staff, 3 days) | a person's rate, from 1.2 to 2.2, times a shift's length, from 0.9 to 1.1 |
    | `need` | (days, 3) | an integer from 1 to 40% of the staff |
    | `asked_off` | (staff, 3 days) | 1 with a chance of 0.35 |
    | `contract` | (staff,) | 3 to 5 shifts for each seven days, rounded down |
    | `junior`, `family` | (staff,) | 1 with a chance of 0.5, and of 0.6 |
    """  # noqa: E501

    _scene = "roster"

    def __init__(
        self,
        staff: int = 6,
        days: int = 7,
        misjudgment: float = 0.0,
        horizon: int = 100,
        **options: Unpack[NoiseOptions],
    ) -> None:
        self._staff, self._days = staff, days = integer("staff", staff, 2), integer("days", days, 2)
        not_too_large(staff * days * SHIFTS * (len(TERMS) + days), staff=staff, days=days)
        self._most_needed, slots = round(0.4 * staff), days * SHIFTS
        self._misjudgment = Misjudgment(misjudgment, staff * slots)
        arrays = {
            "wages": box(RATES[0] * LENGTHS[0], dearest := RATES[1] * LENGTHS[1], staff, slots),
            "need": box(0, self._most_needed, days, SHIFTS),
            "asked_off": box(0, 1, staff, slots),
            "contract": box(0, days, staff),
            "junior": box(0, 1, staff),
            "family": box(0, 1, staff),
        }
        super().__init__(
            horizon=horizon,
            prior=PolyhedralCone.orthant(len(TERMS)),
            sample_costs=_sample_costs,
            # Each shift worked moves the wages by at most `dearest`, and any other term by one.
            diameter=staff * days * math.sqrt(dearest**2 + len(TERMS) - 1),
            arrays=arrays,
            decision=spaces.MultiDiscrete([SHIFTS + 1] * (staff * days)),
            build=Recipe(Roster, *arrays),
            **options,
        )

    def draw_rounds(self, rng: np.random.Generator, count: int) -> Observation:
        staff, days, slots = self._staff, self._days, self._days * SHIFTS
        rates = rng.uniform(*RATES, (count, staff, 1))
        drawn = {
            "wages": rates * rng.uniform(*LENGTHS, (count, 1, slots)),
            "need": rng.integers(1, self._most_needed, (count, days, SHIFTS), endpoint=True),
            "asked_off": rng.random((count, staff, slots)) < 0.35,
            "contract": rng.integers(3, 5, (count, staff), endpoint=True) * days // 7,
            "junior": rng.random((count, staff)) < 0.5,
            "family": rng.random((count, staff)) < 0.6,
        }
        return {name: rounds.astype(float) for name, rounds in drawn.items()}


def _sample_costs(rng: np.random.Generator, count: int) -> Array:
    costs: Array = TYPICAL * np.exp2(rng.uniform(-1, 1, (count, len(TERMS))))
    costs[:, TERMS.index("wages")] = 1.0
    return costs
