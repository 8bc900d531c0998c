# %% [markdown]
# # Write and rank an agent
#
# You watch someone shop. Each day has new prices and a new budget, and you see which goods they
# buy. You never see how much they like each good. Can you learn to shop for them?
#
# You will write a short program that does, called an *agent*, and rank it among published methods.
# You need to know a little NumPy.
#
# Install cio-gym from your copy of its repository, if you have not yet:
#
# ```sh
# pip install PATH-TO-CHECKOUT
# ```
#
# ## Play one round
#
# The shop is a [Gymnasium](https://gymnasium.farama.org) environment. This one has six goods, and
# lasts for 200 days, or *rounds*. Its prices are drawn at random, so they tell you nothing about
# the shopper.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

import cio_gym

shop = {"dim": 6, "horizon": 200, "prices": "independent"}
env = gym.make("cio/Knapsack-v0", render_mode="rgb_array", **shop)
observation, info = env.reset(seed=2)
print("prices:", observation["prices"])
print("budget:", observation["budget"])

# %% [markdown]
# The shopper is called the *expert*. Their taste is a hidden *cost*, which has one number for each
# good and is not its price. They buy the basket of least total cost that the budget allows, so the
# more they want a good, the more negative its number is.
#
# Your action is a guess at that cost, and the environment buys the best basket for your guess. Then
# you see what the expert bought. To begin, guess that all goods are wanted equally:

# %% alt="The two baskets share three goods, and differ in the fourth"
observation, reward, terminated, truncated, info = env.step(-np.ones(6))
print("you bought:       ", observation["agent_action"])
print("the expert bought:", observation["expert_action"])
print("the difference:   ", observation["feature_gap"])
print(f"regret: {info['regret']:.2f}")

plt.figure(figsize=(7, 3.5), layout="constrained")
plt.imshow(env.render())
plt.axis("off")
plt.savefig("round.png")

# %% [markdown]
# A 1 marks a good that was bought. In the picture, each good is as wide as its price. Counting from
# 0, you bought good 2 where the expert bought good 5.
#
# The *regret* is how much worse your basket was than the best one, by the hidden cost. In this
# shop, all six goods together are worth 1. Agents are judged by their regret, but are never shown
# it.
#
# ## Write an agent
#
# The difference between the baskets, `feature_gap`, says how to improve the guess. It is 1 for a
# good that only you bought, whose cost should go up. It is -1 for a good that only the expert
# bought, whose cost should go down. So add a little of it to the guess, and less as mistakes add
# up.
#
# An agent has two methods: `act` gives its guess, and `update` learns from what followed. It is
# built from a `task`, which holds what it may know in advance, such as the number of goods.


# %%
class Mine(cio_gym.Agent):
    uses = "gaps"  # Tells the standings that it learns from feature_gap alone.

    def __init__(self, task, seed=None, step=0.3):
        super().__init__(task, seed)
        self.guess = np.zeros(task.dim)  # One number for each good.
        self.step, self.mistakes = step, 0

    def act(self, observation):
        return self.guess

    def update(self, observation, action, reward, next_observation):
        gap = next_observation["feature_gap"]
        if gap.any():
            self.mistakes += 1
            size = self.step / np.sqrt(self.mistakes)
            self.guess = self.guess + size * gap / np.linalg.norm(gap)


# %% [markdown]
# ## Watch it learn
#
# Play all 200 rounds, which make one *episode*. For comparison, play the same rounds with `random`,
# which learns nothing, and with `cone-center`, this project's own agent. The first run may pause to
# compile.

# %% alt="Random guessing adds regret at a steady rate, while the two learning agents level off"
task = env.unwrapped.task
agents = {
    "mine": Mine(task),
    "random": cio_gym.make_agent("random", task, seed=0),
    "cone-center": cio_gym.make_agent("cone-center", task, seed=0),
}
plt.figure(figsize=(6, 3), layout="constrained")
for name, agent in agents.items():
    regret = cio_gym.run_episode(env, agent, seed=2).regret
    print(f"{name:12} regret {regret.sum():5.2f} in {np.sum(regret > 0)} mistakes")
    plt.plot(np.arange(1, 201), regret.cumsum(), label=name)
plt.gca().set(xlabel="round", ylabel="regret so far", ylim=(0, 3))
plt.legend()
plt.savefig("regret.png")

# %% [markdown]
# A curve goes flat when the agent shops as well as the expert. Now look at the hidden cost, beside
# your agent's last guess. Doubling a cost changes no decision, so both are scaled to add up to -1.

# %%
guess = agents["mine"].guess
print("hidden cost:", env.unwrapped.true_cost.round(2))
print("your guess: ", (guess / -guess.sum()).round(2))

# %% [markdown]
# ## Rank it
#
# One episode proves little. The *suite* `leaderboard-v2` has dozens of problems, such as routes,
# menus and schedules, and some of its experts make mistakes. Your agent plays them all unchanged,
# since each has a hidden cost and a `feature_gap`.
#
# Only your agent plays, because the others' results come with the package. With three episodes of
# each problem, this takes about a minute.

# %%
cio_gym.bench("leaderboard-v2", {"mine": Mine}, seeds=3, out="results/mine")
standings = cio_gym.standings("results/mine").dropna(subset="rank")
columns = ["rank", "agent", "uses", "score", "low", "high"]
print(standings[columns].round(1).to_string(index=False))

# %% [markdown]
# - **score** is the regret of an episode, counted in rounds of random guessing, so lower is better.
#   An episode here has 1,000 rounds. A score of 50 means that the agent lost as much in all of them
#   as guessing loses in 50.
# - **low** and **high** are the ends of the score's 95% interval. Agents that cannot be told apart
#   share a **rank**.
# - **uses** says what an agent learns from. One that uses *cuts* compares the expert's decision
#   with others that the expert passed over, and not only with its own. That is more information, so
#   your fair rivals are those that use *gaps*.
#
# For the results on each problem, write the report and open it in a browser:

# %%
print(cio_gym.report("results/mine"))

# %% [markdown]
# ## Next
#
# - Change `Mine` and rank it again. One idea is to take smaller steps in the directions that it has
#   already corrected often, as [`ons` and `corectron`](docs/agents.md) do.
# - Leave out `seeds=3` for a score that you can publish. [The leaderboard](docs/leaderboard.md) has
#   the rules, and says which seeds to tune on.
# - [Writing an agent](agents/README.md) shows how to use cuts, and how to rank an agent that is in
#   a file, with `cio bench`.
