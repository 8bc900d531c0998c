"""Players for environments in words. The scripted one knows nothing but the text."""

import itertools
import re

import numpy as np

import cio_gym
from cio_gym.geometry import PolyhedralCone
from cio_gym.problems import FractionalKnapsack, Knapsack, Menu, Route, Selection

KINDS = {
    "flights": ("Flights", {}),
    "menu": ("MultipleChoice", {"dim": 3, "options": 4}),
    "knapsack": ("Knapsack", {"dim": 5, "prices": "independent"}),
    "goods": ("FeatureKnapsack", {"dim": 3, "divisible": False}),
    "shares": ("FeatureKnapsack", {"dim": 3}),
    "selection": ("TopK", {"items": 4, "context_dim": 2}),
    "route": ("ShortestPath", {"dim": 2, "size": 3}),
}


class Bayes(cio_gym.Agent):
    """The exact posterior over the 624 travellers of cio/Flights-v0. It acts on their mean."""

    def __init__(self, task, seed=None):
        super().__init__(task, seed)
        self.costs = np.array(
            [c for c in itertools.product([-1, -0.5, 0, 0.5, 1], repeat=4) if any(c)]
        )
        self.odds = np.ones(len(self.costs))

    def act(self, observation):
        return self.odds @ self.costs / self.odds.sum()

    def update(self, observation, action, reward, following):
        prices = self.costs @ observation["options"].T
        best = prices < prices.min(axis=1, keepdims=True) + 1e-9
        self.odds = self.odds * (best @ following["expert_action"]) / best.sum(axis=1)


def amount(text):
    """A number, or a flight's feature on the scale that the first text gives."""
    if clock := re.fullmatch(r"(\d+):(\d+)", text):
        return (60 * int(clock[1]) + int(clock[2]) - 360) / 960
    if length := re.fullmatch(r"(\d+) h (\d+) min", text):
        return (60 * int(length[1]) + int(length[2]) - 30) / 1170
    return (float(text[1:]) - 100) / 900 if text.startswith("$") else float(text)


def problem_in(text):
    """The problem, and the names of its features."""
    entries = re.findall(r"^(?:Option|Flight|Good|Link) (\d+): (.*)", text, re.M)
    cells = [
        dict(re.findall(r"([^,=]+) = ([^,]+)", f",{line}".replace(", ", ",")))
        for _, line in entries
    ]
    names = [*cells[0]] if cells else []
    rows = np.array(
        [[amount(x) / (2 if k == "stops" else 1) for k, x in row.items()] for row in cells]
    )
    if found := re.search(r"exactly (\d+) of the items 1 to (\d+)\. The context is (.*)\.", text):
        return Selection(int(found[2]), int(found[1]), [*map(float, found[3].split(","))]), names
    if found := re.search(r"route from (\w+) to (\w+)\.", text):
        return Route(
            [re.match(r"(\w+) to (\w+)", line).groups() for _, line in entries],
            rows,
            *found.groups(),
        ), names
    if found := re.search(r"total price of at most (\S+)\.", text):
        prices = [float(re.match(r"price ([^,]+)", line)[1]) for _, line in entries]
        kind = FractionalKnapsack if "any share" in text else Knapsack
        return kind(prices, float(found[1]), rows if names else None), names
    return Menu(rows), names


def reply_for(decision):
    parts = [
        f"{share - 2e-5:.5f} of " * bool(share < 1) + str(place + 1)
        for place, share in enumerate(decision)
        if share > 1e-4
    ]
    return f"Let me think.\nAnswer: {', '.join(parts) or 'none'}"


def expert_in(text, size):
    decision = np.zeros(size)
    said = re.search(r"The expert chose (.*)\.\n", text)[1]
    for share, number in re.findall(r"(?:(0\.\d+) of )?(\d+)", said):
        decision[int(number) - 1] += float(share or 1)
    return decision


class Scripted:
    """A function from a conversation to a reply, with cone-center behind it."""

    def __call__(self, conversation):
        text = conversation[-1]["content"]
        problem, names = problem_in(text)
        if len(conversation) == 1:
            self.agent = cio_gym.make_agent(
                "cone-center", self.task_in(text, problem, names), seed=0
            )
            seen = {"problem": problem}
        else:
            last = self.seen["problem"]
            shown = expert_in(text, len(self.decision))
            if (part := shown % 1 > 0).any():  # That share spends the rest of the budget.
                shown[part] += (last.budget - last.prices @ shown) / last.prices[part]
            gap = last.features(self.decision) - last.features(shown)
            gap *= np.abs(self.decision - shown).max() > 1e-6
            seen = {"problem": problem, "agent_action": self.decision, "expert_action": shown}
            self.agent.update(
                self.seen, self.proxy, -np.linalg.norm(gap), seen | {"feature_gap": gap}
            )
        self.seen, self.proxy = seen, self.agent.act(seen)
        self.decision = problem.solve(self.proxy)
        return reply_for(self.decision)

    @staticmethod
    def task_in(text, problem, names):
        walls = [*-np.eye(problem.dim)] if "No value is below zero" in text else []
        for way, listed in re.findall(r"never prefers (more|less) of: (.*?)\.", text):
            walls += [
                np.equal(names, name) * (1.0 if way == "more" else -1.0)
                for name in listed.split(", ")
            ]
        prior = PolyhedralCone(np.reshape(walls, (-1, problem.dim)))
        horizon, menus = int(re.search(r"of (\d+) rounds", text)[1]), isinstance(problem, Menu)
        return cio_gym.Task(
            problem.dim, horizon, prior, 1.0, None, None, lambda seen: seen["problem"], menus=menus
        )
