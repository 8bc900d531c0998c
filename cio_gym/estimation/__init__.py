"""What fits and the learner share: evidence, losses, Newton's method and the verdict."""
