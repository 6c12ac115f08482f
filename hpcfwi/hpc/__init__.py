"""Ranks, threads, memory and direct solvers: the only code that imports mpi4py or petsc4py."""
