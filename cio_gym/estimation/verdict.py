"""Whether some weights predict better than a plain rule, by more than fitting and luck explain."""

from typing import NamedTuple

import numpy as np

from cio_gym._support.types import Array
from cio_gym.geometry.decision_cuts import SAME_DECISION
from cio_gym.geometry.polyhedral import ON_BOUNDARY

# A lead is evident if it is this many of its standard errors.
EVIDENT = 1.0

# A lead is beyond doubt at this many, which luck gives about once in 700 tries.
DECISIVE = 3.0

# With this many decisions for each weight, a fit that misses none needs no lead over a plain rule.
FLAWLESS = 5

NOT_CONVERGED = (
    "The fit did not converge, so its weights may be far from the best ones, and they have no "
    "standard errors. Fewer features, regularization or another method may help."
)
MORE_KNOWLEDGE = "More decisions, known signs, or a feature that is missing may help."


def is_decisive(lead: float, count: int) -> bool:
    """The sign test: whether so many more wins than losses, among `count`, are beyond doubt."""
    return bool(lead > DECISIVE * np.sqrt(count))


class Contest(NamedTuple):
    """A fit against a plain rule: the score of each on some decisions, of which 1 is the best.

    `free` is how many of those decisions fitting alone can win: none if they are unseen, and
    otherwise about one for each weight.
    """

    own: Array
    plain: Array
    free: float = 0.0

    @property
    def wins(self) -> int:
        return int((self.own > self.plain + SAME_DECISION).sum())

    @property
    def losses(self) -> int:
        return int((self.own < self.plain - SAME_DECISION).sum())

    @property
    def decisive(self) -> bool:
        """Whether luck cannot explain the lead. Fitting still may."""
        return is_decisive(self.wins - self.losses, self.wins + self.losses)

    @property
    def flawless(self) -> bool:
        return bool(self.own.mean() >= 1 - SAME_DECISION / len(self.own))

    @property
    def won(self) -> bool:
        """Whether the fit can be expected to do as well on new decisions, by a paired test."""
        if self.free and self.flawless and len(self.own) >= FLAWLESS * self.free:
            return True
        leads = self.own - self.plain
        leads = leads[np.abs(leads) > SAME_DECISION]
        earned = leads.sum() - self.free * np.abs(leads).sum() / max(len(leads), 1)
        return bool(earned > EVIDENT * np.linalg.norm(leads))


def against(rule: str, advice: str, seen: Contest, **unseen: Contest) -> list[str]:
    """The warning, if one is due. `unseen` has held-out scores by measure, the finest last."""
    for measure, contest in unseen.items():
        own, plain = contest.own.mean(), contest.plain.mean()
        if own < plain - ON_BOUNDARY:
            return [
                f"On decisions that it has not seen, the fit predicts worse than {rule}: its "
                f"{measure} is {own:.1%} against {plain:.1%}. {advice}"
            ]
    tested = [*unseen.values()][-1] if unseen else seen
    level = bool(unseen) and not (tested.flawless or tested.own.sum() > tested.plain.sum())
    if not level and (tested.won or seen.won):
        return []
    return [
        f"The fit is not shown to predict better than {rule}: of {len(tested.own):,} decisions "
        f"that it {'has not seen' if unseen else 'was fitted to'}, it does better on "
        f"{tested.wins:,} and worse on {tested.losses:,}. {advice}"
    ]
