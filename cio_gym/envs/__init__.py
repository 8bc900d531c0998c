"""Nature: the environments, which `gymnasium.make` builds from their ids."""
