"""What users hold: results and mechanisms, and their saved form."""
