"""Where users and items lie: the coordinates that the modes cluster and bin."""
