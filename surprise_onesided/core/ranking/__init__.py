"""The ranker: the chance that a user picks an item, times the chance that they like it.

`collaborative`, `content` and `audience` each give a few signals for a user and an item.
A `blend` turns the signals into the chance of picking, and boosted mode gives that of liking.
"""
