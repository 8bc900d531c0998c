"""Readers for users' files."""

from cio_gym.data.choice_table import ChoiceTable
from cio_gym.data.choices import read_choices

__all__ = ["ChoiceTable", "read_choices"]
