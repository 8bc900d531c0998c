"""One episode as `cio run` plays it, with the seeds of a bench and perhaps a video."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from cio_gym._support.arguments import integer
from cio_gym._support.files import write_atomically
from cio_gym.agent import UnsupportedTask
from cio_gym.evaluation.agents.file_names import located
from cio_gym.evaluation.agents.lookup import make_agent
from cio_gym.evaluation.agents.specs import AgentSpec
from cio_gym.evaluation.playing.environments import full_id, make_env, task_for
from cio_gym.evaluation.playing.episode import run_episode
from cio_gym.evaluation.playing.errors import explain
from cio_gym.evaluation.playing.seeds import seed_agent, seed_loading

# A video shows about this many rounds, more of them early, where the learning happens.
FRAMES = 40
FRAME_MILLISECONDS, LAST_FRAME_MILLISECONDS = 200, 2000


def run_one(
    name: str, arguments: dict[str, Any], agent_name: str, seed: int, video: Path | None
) -> dict[str, Any]:
    if video is not None and (video.suffix.lower() != ".gif" or video.is_dir()):
        raise ValueError(f"a video is a GIF, so its name must end in .gif, unlike {video}")
    seed_loading()
    env_id, spec, seed = full_id(name), AgentSpec.create(agent_name), integer("seed", seed, 0)
    env = make_env(env_id, located(arguments) | ({"render_mode": "rgb_array"} if video else {}))
    task = task_for(spec, env)

    frames: list[Any] = []
    shown = set((np.linspace(0, 1, FRAMES) ** 2 * task.horizon).round().tolist()) | {1}
    rounds = iter(range(1, task.horizon + 1))

    def film() -> None:
        if next(rounds) in shown:
            frames.append(env.render())

    try:
        agent = make_agent(spec.source, task, seed_agent(seed), **spec.parameters)
        episode = run_episode(env, agent, seed, on_round=film if video else None)
    except UnsupportedTask:
        raise
    except (Exception, SystemExit) as error:
        raise ValueError(f"{spec.name} failed: {explain(error)}") from error
    if video is not None:
        _write_gif(video, frames)
    regret = float(episode.regret.cumsum()[-1])
    return {
        "env": env_id,
        "arguments": arguments,
        "agent": spec.name,
        "seed": seed,
        "rounds": len(episode.regret),
        "regret": None if math.isnan(regret) else regret,
        "match": float(episode.match.mean()),
        **({"overlap": float(episode.overlap.mean())} if math.isnan(regret) else {}),
        **({} if math.isnan(episode.unreadable) else {"unreadable": episode.unreadable}),
        "seconds": episode.seconds,
        "agent_seconds": episode.agent_seconds,
    }


def _write_gif(path: Path, frames: list[Any]) -> None:
    from PIL import Image

    first, *rest = map(Image.fromarray, frames)
    durations = [FRAME_MILLISECONDS] * len(rest) + [LAST_FRAME_MILLISECONDS]
    timing = durations if rest else durations[0]
    first.save(
        file := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=timing, loop=0
    )
    write_atomically(path, file.getvalue(), parents=True)
