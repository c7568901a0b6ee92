"""The report of the kind `web_cohort`."""
