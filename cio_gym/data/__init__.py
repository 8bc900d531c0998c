"""Read tables of choices, road networks and trips, as demonstrations for `cio_gym.offline.fit`."""

from cio_gym.data.choices.reader import read_choices
from cio_gym.data.choices.table import ChoiceTable
from cio_gym.data.routes.networks import read_network
from cio_gym.data.routes.reader import read_trips
from cio_gym.data.routes.trips import Trips

__all__ = ["ChoiceTable", "Trips", "read_choices", "read_network", "read_trips"]
