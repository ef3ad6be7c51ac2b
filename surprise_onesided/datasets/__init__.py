"""MovieLens, and the paper's simulations."""
