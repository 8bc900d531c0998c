"""Many copies of an environment, stepped together."""

from cio_gym.vector.making import make_vec, to_sb3

__all__ = ["make_vec", "to_sb3"]
