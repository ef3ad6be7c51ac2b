"""The loaders, on made-up files in each edition's layout, served from this machine."""

import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from surprise_onesided import load_movielens
from surprise_onesided.datasets import download, movielens

CSV = {
    "ratings.csv": "userId,movieId,rating,timestamp\n1,2,4.0,0\n",
    "movies.csv": (
        'movieId,title,genres\n2,"Café, Le (1999)",Action|Comedy\n3,Untitled,(no genres listed)\n'
    ),
}
DAT = {
    "ratings.dat": "1::2::4::0\n",
    "movies.dat": "2::Café, Le (1999)::Action|Comedy\n3::Untitled::(no genres listed)\n",
}
FLAGS = {
    "u.data": "1\t2\t4\t0\n",
    "u.item": (
        f"2|Café, Le (1999)|01-Jan-2000|||0|1|0|0|0|1{'|0' * 13}\n3|Untitled||||1{'|0' * 18}\n"
    ),
}
EDITIONS = {
    "ml-100k": ("ml-100k", FLAGS, "latin-1"),
    "ml-1m": ("ml-1m", DAT, "latin-1"),
    "ml-10m": ("ml-10M100K", DAT, "utf-8"),
    **{name: (name, CSV, "utf-8") for name in ("ml-latest-small", "ml-20m", "ml-25m", "ml-32m")},
}


def archive(name):
    folder, files, encoding = EDITIONS[name]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as opened:
        for file, text in files.items():
            opened.writestr(f"{folder}/{file}", text.encode(encoding))
    return content.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        fault, content = self.server.fault, archive(self.path[1:].removesuffix(".zip"))
        self.server.requests += 1
        if fault == "silent":
            self.server.done.wait(5)
            return
        content = {"no zip": b"<html>", "other zip": archive("ml-10m")}.get(fault, content)
        self.send_response(404 if fault == "absent" else 200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[:-50] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.fault, running.requests, running.done = None, 0, threading.Event()
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(movielens, "BASE_URL", f"http://127.0.0.1:{running.server_port}")
        yield running
        running.done.set()
        running.shutdown()


@pytest.mark.parametrize("name", EDITIONS)
def test_each_edition_is_downloaded_once_and_read(name, server, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SURPRISE_DATA_FOLDER", str(tmp_path))
    for path in (None, None, tmp_path, tmp_path / name / EDITIONS[name][0]):
        data, items = load_movielens(name, path)
        assert data.raw_ratings == [("1", "2", 4.0, None)]
        assert items.loc["2"].tolist() == ["Café, Le", 1999, "Action|Comedy"]
        assert items.loc["3"].isna().tolist() == [False, True, True]
    assert server.requests == 1
    assert "Downloading" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["absent", "cut", "no zip", "other zip", "silent"])
def test_a_failed_download_leaves_no_files_and_says_where_to_put_them(
    fault, server, tmp_path, monkeypatch
):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.3 if fault == "silent" else 30)
    server.fault = fault
    with pytest.raises(OSError, match=r"ratings.dat and movies.dat are in") as caught:
        load_movielens("ml-1m", tmp_path)
    assert str(tmp_path / "ml-1m" / "ml-1m") in str(caught.value)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_demo_needs_no_download():
    data, items = load_movielens("demo")
    assert (len(data.raw_ratings), len(items)) == (100_004, 9_066)
    assert items.loc["1", ["title", "year"]].tolist() == ["Toy Story", 1995]


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'ml-100k'"):
        load_movielens("ml100k")
