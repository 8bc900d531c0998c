"""The ways to choose a cost, and what they share.

The methods are `incenter`, `logit`, `suboptimality` and `perturbed`. The circumcenter comes with
its certificate. `logit` maximises a `likelihood` by `newton`, and adds `standard_errors`. The
likelihoods are `menu_logit`, `causal_entropy`, and `recursive_logit` with its `walk_sums`.
"""
