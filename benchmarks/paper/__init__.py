"""The experiments of Bertsimas and McCord (2018). Run `python -m benchmarks.paper`; see docs/paper.md."""
