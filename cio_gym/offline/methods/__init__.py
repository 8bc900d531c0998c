"""The ways to choose a cost: `incenter`, `logit`, `suboptimality` and `perturbed`.

The circumcenter comes with its certificate. `logit` maximises the problems' likelihood,
and adds `standard_errors`. On a curved problem, `matching` finishes another method's cost.
"""
