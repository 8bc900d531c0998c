"""Turn a bench folder into statistics, figures and a page."""
