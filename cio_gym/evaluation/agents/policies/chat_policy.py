"""Any function from a conversation to a reply, as an agent."""

from collections.abc import Callable
from typing import Any

from cio_gym._support.types import Observation
from cio_gym.agent import Agent
from cio_gym.envs.core.decisions import Decision
from cio_gym.task import Task
from cio_gym.wrappers.text.narrator import Narrator

Conversation = list[dict[str, str]]


class ChatPolicy(Agent):
    """Makes an agent of a language model. It sees what `wrappers.TextView` would show.

    A bench builds an agent for each episode, so give it `functools.partial(ChatPolicy, function)`.

    Args:
        function: It gets the episode so far, as a list of `{"role": ..., "content": ...}` in which
            `"user"` and `"assistant"` take turns. It returns the next reply as text.

    Attributes:
        conversation: That list, up to the latest reply.
    """

    uses = "cuts"

    def __init__(
        self, function: Callable[[Conversation], str], task: Task, seed: int | None = None
    ) -> None:
        if not callable(function):
            raise ValueError(f"function must be callable, not {function!r:.80}")
        super().__init__(task, seed)
        self._function, self._narrator = function, Narrator(task)
        self.conversation: Conversation = []

    def act(self, observation: Observation) -> Any:
        if len(self.conversation) == 2 * self.task.horizon:
            self.conversation = []
        tell = self._narrator.following if self.conversation else self._narrator.opening
        said = [*self.conversation, {"role": "user", "content": tell(observation)}]
        reply = self._function([*map(dict, said)])
        decision = self._narrator.read(reply)
        self.conversation = [*said, {"role": "assistant", "content": reply}]
        return Decision(decision, 0.0, worded=True)
