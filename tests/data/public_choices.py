"""The public choice data in $CIO_DATA, as its published fits use it."""

import os
from pathlib import Path

import pandas as pd
import pytest

from cio_gym.data import ChoiceTable, read_choices

SWISSMETRO_COLUMNS = {
    "choice": "CHOICE",
    "alternatives": {"TRAIN": 1, "SM": 2, "CAR": 3},
    "features": ["TT", "CO"],
    "available": "AV",
    "constants": ["TRAIN", "CAR"],
    "person": "ID",
}


def public_file(name: str) -> Path:
    if not os.environ.get("CIO_DATA"):
        pytest.skip("CIO_DATA does not name the folder of public data")
    return Path(os.environ["CIO_DATA"], "choices", name)


def swissmetro_frame() -> pd.DataFrame:
    """Commuters and business trips. Rail is free with a season ticket, and units are hundreds."""
    frame = pd.read_csv(public_file("swissmetro.dat"), sep="\t")
    frame = frame[frame.PURPOSE.isin([1, 3]) & (frame.CHOICE != 0)].copy()
    frame.loc[frame.GA == 1, ["TRAIN_CO", "SM_CO"]] = 0
    amounts = [name for name in frame if name.endswith(("_TT", "_CO"))]
    frame[amounts] = frame[amounts] / 100
    return frame


def swissmetro() -> ChoiceTable:
    """The standard sample of 6,768 choices."""
    return read_choices(swissmetro_frame(), **SWISSMETRO_COLUMNS)
