"""Measures treeprov beside its peers: `python -m benchmarks --help`."""
