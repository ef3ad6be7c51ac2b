"""The ranker: the chance that a user picks an item, times the chance that they like it.

A list is made in three steps. `shortlist` collects a few hundred candidates for each user, each
of the `signals` describes those pairs, and the `network` blends that into the chance of picking.
Boosted mode gives the chance of liking. docs/ranking.md has a diagram.
"""
