"""The benchmarks behind the tables in the docs."""
