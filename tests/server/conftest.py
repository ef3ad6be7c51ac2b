import pytest
from fastapi.testclient import TestClient

from surprise_onesided import OneSided, OneSidedRanker
from surprise_onesided.server.app import create_app
from surprise_onesided.server.guard import Access
from surprise_onesided.server.model_file import ModelFile

from ..shop import make_clubs

# Neighbouring numbers of this size are one and the same as floats.
LONG = 90_071_992_547_409_000
MARKUP = '<img src="x" onerror="alert(1)">'


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Return a folder with both kinds of model, whose users and items have 17-digit ids."""
    ratings, items, _ = make_clubs(n_users=80, n_items=60)
    ratings = ratings.assign(
        user=ratings["user"].str[1:].astype(int) + LONG, item=ratings["item"] + LONG
    )
    titles = [f"{genre} film {k}" for k, genre in enumerate(items["genre"])]
    items = items.assign(item=items["item"] + LONG, title=["Amélie", MARKUP, *titles[2:]])
    folder = tmp_path_factory.mktemp("served")
    OneSided(items, random_state=0).fit(ratings).save(folder / "rating")
    ranker = OneSidedRanker(items, random_state=0).fit(ratings)
    ranker.save(folder / "ranking")
    ranker.save(folder / "bare", users=False)
    return folder


def client_of(source, **access):
    """Take a model's path, or a ModelFile."""
    model_file = source if isinstance(source, ModelFile) else ModelFile(source)
    return TestClient(create_app(model_file, Access(**access)), base_url="http://localhost")


def load(path):
    return (OneSided if path.name == "rating" else OneSidedRanker).load(path)
