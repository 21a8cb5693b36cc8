"""The average of a cohort."""
