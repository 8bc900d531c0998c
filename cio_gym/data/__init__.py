"""Readers for users' files."""

from cio_gym.data._choices import read_choices
from cio_gym.data._table import ChoiceTable

__all__ = ["ChoiceTable", "read_choices"]
