"""The parts of the fast solver, which gives the same peels as the paper's algorithms."""
