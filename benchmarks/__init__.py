"""Speed, memory and statistical benchmarks. docs/performance.md has the figures."""
