# %% [markdown]
# # Learn from your own decisions
#
# You have a record of what people chose, and of what else they could have chosen. What were they
# trading off, and what will they choose next? You will answer both for a table of trips. Then you
# will do the same for a planner who corrects the plans of an optimization model.
#
# Install cio-gym from your copy of its repository, if you have not yet:
#
# ```sh
# pip install PATH-TO-CHECKOUT
# ```
#
# ## A table of past choices

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from cio_gym.offline import fit_table, predict

# %% [markdown]
# The table needs a row for each option that was on offer, and a column that marks the chosen one.
# Here is a made-up one, so that we can check the answer. On each of 500 trips, a traveller picks
# one of three routes. A minute is as bad as 0.25 euros to them, and a change of train as bad as 2
# euros. They also have whims, as real people do.

# %%
rng = np.random.default_rng(0)
trips = pd.DataFrame({"trip": np.repeat(range(1, 501), 3)})
trips["route"] = ["A", "B", "C"] * 500
trips["minutes"] = rng.integers(15, 60, 1500)
trips["fare"] = rng.integers(4, 20, 1500) / 2
trips["changes"] = rng.integers(0, 3, 1500)
felt = trips["fare"] + 0.25 * trips["minutes"] + 2 * trips["changes"]
felt -= rng.gumbel(0, 1.5, 1500)  # The whims.
trips["chosen"] = trips.index.isin(felt.groupby(trips["trip"]).idxmin()).astype(int)
trips.to_csv("trips.csv", index=False)
print(trips.head(6).to_string(index=False))

# %% [markdown]
# ## Find the weights
#
# To use your own file, skip that block and give its name here, or a DataFrame. Name the column that
# says which rows were offered together (`case`), the one that marks the choice, the one that names
# each option (`alternative`), and the *features* that people may care about.
#
# The fit finds a *weight* for each feature, such that people tend to take the option whose weighted
# sum is least. `estimates("fare")` divides them by the weight of the fare, which puts them all in
# euros.

# %%
result = fit_table(
    "trips.csv",
    case="trip",
    choice="chosen",
    alternative="route",
    features=["minutes", "fare", "changes"],
)
print(result.fit.estimates("fare").round(2))

# %% [markdown]
# Each weight is the number of euros that is as bad as one minute, or one change. `low` and `high`
# are the ends of its 95% interval. Compare them with the 0.25 and the 2 that we put in. A negative
# weight would mean that people like the feature.
#
# `note` is empty here. With too few choices it says "the data cannot tell", and the interval has no
# ends. Then do not use the weight. If one set of weights explains every choice, the intervals are
# NaN, since there are no whims to measure.
#
# ## Check the fit
#
# With real data you have no true weights to compare with. So `fit_table` makes a second fit, to
# four fifths of the trips, and tests it on the rest. It should do much better than a guess. Read
# the fit's warnings and notes too.

# %%
print("trips kept for testing:", result.held_out)
print(f"the fit predicts {result.held_out_accuracy:.0%} of their choices")
print(f"a guess would get {result.held_out_chance:.0%}")
print("warnings:", list(result.fit.warnings))
print("notes:", *result.fit.notes, sep="\n")

# %% [markdown]
# ## Predict a choice
#
# A new express is faster than the two old routes, but dearer. Who will take it?

# %%
offer = pd.DataFrame(
    {
        "trip": 501,
        "route": ["stopping", "connecting", "express"],
        "minutes": [50, 38, 25],
        "fare": [3.0, 4.5, 8.0],
        "changes": [0, 1, 0],
    }
)
forecast = predict(result, offer, probabilities=True)
print(forecast.set_index("alternative")[["probability", "predicted"]].round(2))

# %% [markdown]
# The forecast calls each route an `alternative`. `probability` is the share of travellers that
# should take it, and `predicted` marks the likeliest. Ask again at other fares, and you have a
# demand curve:

# %% alt="The express's share falls from nearly all travellers to nearly none as its fare rises"
fares, shares = np.arange(3, 15), []
for fare in fares:
    offer["fare"] = [3.0, 4.5, fare]
    forecast = predict(result, offer, probabilities=True)
    shares.append(100 * forecast["probability"].iloc[2])

plt.figure(figsize=(6, 3), layout="constrained")
plt.plot(fares, shares, marker="o")
plt.gca().set(xlabel="fare of the express, in euros", ylabel="% who take it")
plt.savefig("demand.png")

# %% [markdown]
# The same fit needs no Python. In a terminal, the first command prints the weights and the test,
# and saves the fit. The second forecasts each trip of a table, which here is the same one.
#
# ```sh
# cio fit trips.csv --case trip --choice chosen --alternative route \
#   --features minutes,fare,changes --in-units-of fare --save fit.json
# cio predict fit.json trips.csv --probabilities > forecast.csv
# ```
#
# ## A planner's corrections
#
# Some decisions have too many options to list. Suppose that you have a model of a weekly roster.
# You know what wages cost, but not what an unfilled shift or a denied day off is worth, so your
# planner corrects every roster that the model makes.
#
# Here six people cover a week, in a [PuLP](https://coin-or.github.io/pulp/) model. In place of an
# objective, give its three *terms* by name, and leave their weights out.

# %%
import pulp

from cio_gym import Learner
from cio_gym.problems import PulpProblem


def roster(week):
    rng = np.random.default_rng(week)  # Use your own data here.
    wage, needed = rng.uniform(100, 250, 6), rng.integers(2, 6, 7)
    asked_off = rng.random((6, 7)) < 0.4

    model = pulp.LpProblem("roster")
    works = {}
    for p, d in np.ndindex(6, 7):  # Each person, and each day.
        works[p, d] = model.add_variable(f"works_{p}_{d}", cat="Binary")
    short = [model.add_variable(f"short_{d}", 0, 6) for d in range(7)]
    for d in range(7):
        present = pulp.lpSum(works[p, d] for p in range(6))
        model += present + short[d] == int(needed[d])
    for p in range(6):
        model += pulp.lpSum(works[p, d] for d in range(7)) <= 5
    terms = {
        "wages": pulp.lpSum(float(wage[p]) * x for (p, d), x in works.items()),
        "unfilled": pulp.lpSum(short),
        "denied": pulp.lpSum(x for key, x in works.items() if asked_off[key]),
    }
    return PulpProblem(model, terms)


# %% [markdown]
# Each week, a `Learner` recommends a roster and then sees the planner's version. Wages have the
# known weight 1, so the other weights come out in euros. `start` is today's guess at them.
#
# Our planner is simulated. An unfilled shift is worth about 220 euros to them and a denied day off
# about 70, give or take a tenth from week to week. They make each roster afresh. For a planner who
# edits ours, pass `shown=plan` to `observe`.

# %%
names = ["wages", "unfilled", "denied"]
learner = Learner(names, known={"wages": 1}, start=[1, 400, 10], seed=0)
moods, history = np.random.default_rng(0).normal(1, 0.1, (20, 3)), []
for week in range(20):
    problem = roster(week)
    plan = learner.recommend(problem)  # plan.values has each variable by name.
    corrected = problem.solve([1, 220, 70] * moods[week])  # The planner's roster.
    if week == 0:
        print("The first week:", plan.compare(corrected).round(), sep="\n")
    learner.observe(problem, corrected)
    history.append(learner.weights)

print("\nAfter 20 weeks:", learner.weights.round(), sep="\n")
learner.save("roster.json")

# %% [markdown]
# The first table compares the two rosters of the first week. The planner saved on wages, left some
# shifts unfilled, and denied fewer days off. `cost` prices each difference at the weights that we
# started with. By those, the planner's roster is the dearer one, so they need correcting.
#
# The second table has the learned weights in euros, each with a range from `low` to `high`, which
# contains the truth about nine times in ten. A range can widen when a new week shows that the
# planner is less steady than they seemed. Here is how the weights settled:

# %% alt="The two weights and their ranges settle near the planner's within a few weeks"
figure, panels = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for axes, term, truth in zip(panels, names[1:], [220, 70], strict=True):
    seen = pd.DataFrame([table.loc[term] for table in history], index=range(1, 21))
    axes.fill_between(seen.index, seen["low"], seen["high"].clip(0, 1e4), alpha=0.2)
    axes.plot(seen["weight"], label="learned, with its range")
    axes.axhline(truth, color="black", linestyle="--", label="the planner's")
    axes.set(title=term, xlabel="weeks seen", ylabel="euros", ylim=(0, 2.5 * truth))
    axes.set_xticks([1, 5, 10, 15, 20])
axes.legend()
plt.savefig("roster.png")

# %% [markdown]
# Next week, `Learner.load("roster.json")` goes on from here. If you have past rosters,
# `learner.fit` takes them all at once, as a list of `(problem, decision)` pairs. A real record is
# usually a dict of the shifts worked, such as `{"works_0_3": 1, "works_2_5": 1}`. Pass it as it
# is: `learner.fit(pairs, unlisted=["short_*"])` says that the shortfalls were not written down.
#
# ## Next
#
# - [Choices and baskets](docs/choice-tables.md) covers Excel files, tables with a row for each
#   choice, features that are text, survey weights, and purchases of several goods.
# - [Routes](docs/routes.md) fits trips on a network.
# - [The learner](docs/learner.md) has its options and limits, and
#   [your model](docs/models.md) shows other solvers.
