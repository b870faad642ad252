"""Results as JSON, formulas, regression checks and JUnit XML."""
