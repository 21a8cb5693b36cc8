"""Cohorts: many pairs on Dask distributed, on one machine or a cluster."""
