"""Wave solvers, and exact solutions to test them against."""
