"""What the environments that offer a list of options share."""

from cio_gym._support.types import Observation
from cio_gym.problems import Menu


def build_menu(observation: Observation) -> Menu:
    return Menu(observation["options"], observation.get("available"))
