"""What users call: solving, loading, planning, fitting and trials."""
