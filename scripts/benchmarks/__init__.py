"""The experiments of docs/benchmarks.md."""
