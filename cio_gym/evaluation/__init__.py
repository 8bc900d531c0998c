"""Episodes, suites, stored results, statistics and reports."""
