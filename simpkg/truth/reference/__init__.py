"""Long runs that stand in for the truth where theory has none."""
