"""`align`, `register_series`, `build_template` and `segment`, each beside ANTsPy's own."""
