"""Cross-validate OneSided beside Surprise's SVD. Needs the `demo` extra."""

from surprise import SVD
from surprise.model_selection import KFold, cross_validate

from surprise_onesided import OneSided, load_movielens

data, items = load_movielens("demo")
for algorithm in (OneSided(items, random_state=0), SVD(random_state=0)):
    cross_validate(algorithm, data, cv=KFold(2, random_state=0), verbose=True)
