"""Write the made-up history beside this file: 26 weekly rosters of a ward, and next week's model.

It needs nothing but cio-gym. To learn from the history, see the tutorial for planners.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pulp

from cio_gym.problems import PulpProblem

HERE = Path(__file__).parent
STAFF, DAYS = ("ana", "bo", "cem", "dee", "eli"), ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

# What the planner minds, in euros. In school holidays, a denied day off counts three times as much.
MINDS = {"wages": 1, "unfilled": 260, "denied": 50, "overtime": 60, "split_weekends": 120}


def week(rng):
    """The objective holds the wages, and each other term is a family of variables."""
    model, total = pulp.LpProblem("ward"), pulp.lpSum
    new, wages = (
        model.add_variable,
        dict(zip(STAFF, rng.integers(110, 240, 5).tolist(), strict=True)),
    )
    works = {(who, day): new(f"works_{who}_{day}", cat="Binary") for who in STAFF for day in DAYS}
    short = {day: new(f"short_{day}", 0, 5) for day in DAYS}
    over, split = ({who: new(f"{kind}_{who}", 0, 7) for who in STAFF} for kind in ("over", "split"))
    denied, juniors = new("denied", 0, 35), new("junior_shifts", 0, 14)
    for day in DAYS:
        present = total(works[who, day] for who in STAFF)
        model += present + short[day] == int(rng.integers(2, 5)), f"cover_{day}"
    for who in STAFF:
        model += total(works[who, day] for day in DAYS) - over[who] <= 4, f"contract_{who}"
        model += works[who, "sat"] - works[who, "sun"] <= split[who], f"only_sat_{who}"
        model += works[who, "sun"] - works[who, "sat"] <= split[who], f"only_sun_{who}"
    model += denied == total(x for x in works.values() if rng.random() < 0.35), "asked_off"
    model += juniors == total(works[who, day] for who in STAFF[:2] for day in DAYS), "juniors"
    model += (paid := total(wages[who] * x for (who, _), x in works.items()))
    terms = paid, total(short.values()), denied, total(over.values()), total(split.values())
    return model, PulpProblem(model, dict(zip(MINDS, terms, strict=True)))


if __name__ == "__main__":
    rng, folder, holidays = np.random.default_rng(0), HERE / "history", {}
    folder.mkdir(exist_ok=True)
    for number in range(1, 27):
        (model, problem), name = week(rng), f"week-{number:02}"
        holidays[name] = int(number % 7 < 3)
        minds = MINDS | {"denied": MINDS["denied"] * 3 ** holidays[name]}
        moods = rng.lognormal(0, 0.1, len(minds))
        plan = pd.Series(problem.label_decision(problem.solve(moods * [*minds.values()])))
        model.writeLP(str(folder / f"{name}.lp"))
        plan = plan.round().astype(int).rename("value").rename_axis("variable")
        plan[plan > 0].to_csv(folder / f"{name}.csv")
    pd.Series(holidays, name="holiday").rename_axis("day").to_csv(folder / "context.csv")
    week(rng)[0].writeLP(str(HERE / "week-27.lp"))
