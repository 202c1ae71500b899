"""Files to tables to a Cohort, with an audit of what was changed."""
