"""How do people choose between air, train, bus and car?

Fits the 210 trips of Greene and Hensher (1997), which come with statsmodels:

    pip install statsmodels
    python examples/travel_mode.py
"""

from statsmodels.datasets import modechoice

from cio_gym.data import read_choices
from cio_gym.offline import InconsistentData, fit, fit_table, predict

trips = modechoice.load_pandas().data
trips["mode"] = trips["mode"].map({1: "air", 2: "train", 3: "bus", 4: "car"})

# Generalised cost, waiting time at the terminal, and household income as it bears on flying.
table = read_choices(
    trips,
    case="individual",
    choice="choice",
    alternative="mode",
    features=["gc", "ttme", "hinc@air"],
    constants=["air", "train", "bus"],
)

try:
    fit(table, "circumcenter")
except InconsistentData as conflict:
    travellers = ", ".join(table.cases[index] for index in conflict.witness)
    print(f"No one cost explains travellers {travellers}, so there is no certificate.\n")

result = fit_table(table, method="logit")
logit = result.fit
for name, weight, error in zip(logit.names, logit.coefficients, logit.standard_errors, strict=True):
    print(f"{name:>15} {weight:10.5f} +- {error:.5f}")
print(f"\nLog-likelihood {logit.log_likelihood:.3f}; {result.explained:.1%} explained.")

faster = trips.assign(ttme=trips.ttme.mask(trips["mode"] == "train", trips.ttme / 2))
before, after = ((predict(logit, x).alternative == "train").sum() for x in (trips, faster))
print(f"The train is the likeliest choice for {before} people, or {after} at half the wait.")
