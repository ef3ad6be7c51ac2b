"""Score films that nobody has rated. Needs the `demo` extra."""

from surprise import SVD, accuracy

from surprise_onesided import ColdItemKFold, OneSided, load_movielens

data, items = load_movielens("demo")
trainset, testset = next(ColdItemKFold(5, random_state=0).split(data))
model = OneSided(items, random_state=0)
for algorithm in (SVD(random_state=0), model):
    error = accuracy.rmse(algorithm.fit(trainset).test(testset), verbose=False)
    print(f"{type(algorithm).__name__} on new items: RMSE {error:.4f}")

model.add_items({"next-week": {"title": "Star Quest", "year": 2027, "genres": "Sci-Fi|Action"}})
for user in ("1", "15"):
    print(model.predict(user, "next-week"))
