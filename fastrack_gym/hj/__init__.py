"""The sampled-data Hamilton-Jacobi game: grids, solver, tables, verification. Knows no vehicle."""
