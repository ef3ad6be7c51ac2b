"""How far a rating may lie from its estimate: intervals and probabilities, for any mode."""
