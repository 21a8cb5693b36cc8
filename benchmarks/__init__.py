"""Accuracy, speed and memory beside other tools. Start with `python -m benchmarks --help`."""
