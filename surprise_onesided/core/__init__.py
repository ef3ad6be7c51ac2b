"""The numerics. Arrays in, arrays out: nothing here imports pandas or Surprise."""
