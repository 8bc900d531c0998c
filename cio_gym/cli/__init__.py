"""The `cio` command. It parses and prints; the work is done by the library."""

from cio_gym.cli.app import main

__all__ = ["main"]
