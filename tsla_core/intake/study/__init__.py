"""From dated records to a cohort: index dates, look-back windows and matched controls."""
