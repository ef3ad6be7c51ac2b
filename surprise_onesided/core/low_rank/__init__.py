"""Matrix factorisation, for the peers ALS and SoftImpute."""
