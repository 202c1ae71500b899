"""From files to a study's cohort: dated records, matched controls, and the Source that holds every choice."""
