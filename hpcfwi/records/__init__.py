"""What is measured on recorded traces, and done to them before an inversion."""
