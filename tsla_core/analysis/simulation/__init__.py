"""The simulation studies of Chen, Aseltine, Wang and Chen (JASA 2024). All data here is synthetic."""
