"""Looking for a run that breaks a claim, weighing it by its e-value, and shrinking it."""
