"""Who was recorded and how: participants, the design, the survey, and loading one recording."""
