"""Episodes, suites, stored results, statistics and reports.

Its names are exported by `cio_gym` itself, each loaded on first use, so that a worker process
imports neither pandas nor matplotlib.
"""
