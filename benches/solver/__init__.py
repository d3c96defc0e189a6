"""The solver's benchmarks. Each section measures, then rewrites its part of the docs."""
