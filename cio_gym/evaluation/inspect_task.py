"""The suite `text` as a task for Inspect, which finds this module by its entry point."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from inspect_ai import Task, task
from inspect_ai.dataset import Sample
from inspect_ai.model import ChatMessageUser
from inspect_ai.scorer import Metric, SampleScore, Score, Scorer, Target, metric, scorer
from inspect_ai.solver import Generate, Solver, TaskState, solver

from cio_gym._support.arguments import one_of
from cio_gym.evaluation.bench.anchors import measure_anchor
from cio_gym.evaluation.bench.suites import load_suite
from cio_gym.evaluation.playing.environments import make_env
from cio_gym.evaluation.reporting.scores import FEWEST_ROUNDS
from cio_gym.wrappers import TextView


@task
def text(cases: str | Sequence[str] | None = None, seeds: int | None = None) -> Task:
    """A sample is one episode. `cases` names some of the suite's, and `seeds` is as for a bench."""
    suite = load_suite("text", seeds)
    known = {case.name: case for case in suite.cases}
    names = [*known] if cases is None else [cases] if isinstance(cases, str) else cases
    samples = []
    for case in (known[one_of("a case", name, [*known])] for name in names):
        facts: dict[str, Any] = {"case": case.name, "env": case.env, "arguments": case.arguments}
        facts["anchor"] = measure_anchor(case)
        for seed in case.seeds:
            _, opening = _begin(metadata := facts | {"seed": seed})
            samples.append(Sample(opening, id=f"{case.name}-{seed}", metadata=metadata))
    return Task(
        samples,
        solver=play(),
        scorer=regret(),
        metrics=[standings(len(set(names)))],
        fail_on_error=False,
        version=suite.version,
    )


def _begin(metadata: dict[str, Any]) -> tuple[TextView, str]:
    env = TextView(make_env(metadata["env"], metadata["arguments"]))
    return env, env.reset(seed=metadata["seed"])[0]


@solver
def play() -> Solver:
    async def solve(state: TaskState, generate: Generate) -> TaskState:
        env, _ = _begin(state.metadata)
        while True:
            state = await generate(state)
            said, _, _, ended, _ = env.step(state.messages[-1].text)
            if ended:
                return state
            state.messages.append(ChatMessageUser(content=said))

    return solve


@metric(scores="unreduced")
def standings(cases: int) -> Metric:
    """`score` is as in a bench: the mean regret in rounds of guessing, as a geometric mean.

    It is NaN unless each of the `cases` has a finished episode, or failing would pay.
    """

    def compute(scores: list[SampleScore]) -> dict[str, float]:
        if not scores:
            return {"episodes": 0}
        by_case: dict[str, list[list[float]]] = defaultdict(list)
        for each in scores:
            facts, own = each.sample_metadata or {}, each.score.metadata or {}
            loss = each.score.as_float() / facts["anchor"]
            by_case[facts["case"]].append([loss, np.mean(own["unreadable"]), np.mean(own["match"])])
        losses, unreadable, match = np.array([np.mean(rows, 0) for rows in by_case.values()]).T
        score = float(np.exp(np.log(losses.clip(FEWEST_ROUNDS)).mean()))
        return {
            "score": score if len(by_case) == cases else np.nan,
            "unreadable": float(unreadable.mean()),
            "match": float(match.mean()),
            "episodes": len(scores),
        }

    return compute


@scorer(metrics=[])
def regret() -> Scorer:
    """It plays the replies again. The score's metadata has each round's figures."""

    async def score(state: TaskState, target: Target) -> Score:
        env, _ = _begin(state.metadata)
        infos = [env.step(said.text)[-1] for said in state.messages if said.role == "assistant"]
        if len(infos) < env.task.horizon:  # A limit cut it short, which must not lower its regret.
            raise RuntimeError(f"the episode ended after {len(infos)} of {env.task.horizon} rounds")
        rounds = {
            name: [info[name] for info in infos] for name in ("regret", "match", "unreadable")
        }
        return Score(value=infos[-1]["cumulative_regret"], metadata=rounds)

    return score
