"""Guards, replacing the model, and stopping."""

import shutil
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.http_server import running_server
from surprise_onesided.server import model_file, running
from surprise_onesided.server.model_file import ModelFile
from surprise_onesided.server.schemas import MOST_BODY_BYTES

from .conftest import LONG, client_of

JSON = {"Content-Type": "application/json"}


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("127.0.0.1", 200),
        ("[::1]:8000", 200),
        ("Shop.example:443", 200),
        ("other.example", 400),
        ("localhost.other.example", 400),
        ("[", 400),
    ],
)
def test_only_our_own_names_are_accepted_as_host(saved, host, status):
    client = client_of(saved / "rating", hosts=("shop.example",))
    assert client.get("/v1/model", headers={"Host": host}).status_code == status


def test_a_token_guards_all_but_the_page_and_health(saved):
    client = client_of(saved / "rating", token="secret", hosts=None)
    assert [client.get(path).status_code for path in ("/", "/v1/health", "/v1/items")] == [
        200,
        200,
        401,
    ]
    for header, status in (("Bearer secret", 200), ("Bearer secre", 401), (b"Bearer \xe9", 401)):
        response = client.post("/v1/recommendations", json={}, headers={"Authorization": header})
        assert response.status_code == status


def test_another_address_needs_a_token_or_the_flag(monkeypatch):
    def access(needs_token):
        return running.Settings("model", "0.0.0.0", 8000, [], needs_token).access()

    monkeypatch.setenv(running.TOKEN_VARIABLE, " ")
    with pytest.raises(ValueError, match="--no-token"):
        access(True)
    assert access(False).token is None
    monkeypatch.setenv(running.TOKEN_VARIABLE, "secret")
    assert access(True).token == access(False).token == "secret"


def test_large_and_broken_bodies(saved):
    client, large = client_of(saved / "rating"), b" " * (MOST_BODY_BYTES + 1)
    for body, status in (
        (large, 413),
        (iter([large]), 413),
        (b"{", 422),
        (b"[" * 10**5, 400),
        (b"\xff{}", 400),
    ):
        assert client.post("/v1/recommendations", content=body, headers=JSON).status_code == status


def test_every_answer_during_swaps_is_wholly_one_models(saved, tmp_path):
    def listed(client):
        answer = client.post("/v1/recommendations", json={"user": LONG}).json()
        return answer["model_version"], str(answer["items"])

    expected = {listed(client_of(saved / name))[1] for name in ("rating", "ranking")}
    served = ModelFile(shutil.copy(saved / "rating", tmp_path / "model"))
    with client_of(served) as client, ThreadPoolExecutor(2) as pool:
        asked = []
        for name in ("ranking", "rating", "ranking"):
            asked += [pool.submit(listed, client) for _ in range(10)]
            shutil.copy(saved / name, tmp_path / "next").replace(tmp_path / "model")
            served.refresh()
            asked.append(pool.submit(listed, client))
            asked[-1].result()
        answers = {each.result() for each in asked}
    assert {items for _, items in answers} == expected
    assert len(answers) == len({version for version, _ in answers})


def test_a_damaged_file_leaves_the_old_model_until_a_sound_one_comes(saved, tmp_path, monkeypatch):
    def health_once(status):
        deadline = time.monotonic() + 60
        while (health := client.get("/v1/health").json())["status"] != status:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return health

    monkeypatch.setattr(model_file, "_SECONDS_BETWEEN_LOOKS", 0.01)
    path = shutil.copy(saved / "rating", tmp_path / "model")
    with client_of(path) as client:
        first = health_once("ok")
        path.write_bytes(b"half a file")
        stale = health_once("stale")
        assert stale["problem"].startswith("model is not a saved")
        assert client.get("/v1/model").json()["model_version"] == first["model_version"]
        shutil.copy(saved / "ranking", path)
        health_once("ok")
        assert client.get("/v1/model").json()["kind"] == "ranking"


def test_a_start_that_cannot_work_says_why(run, saved, write):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "another --port" in run("serve", saved / "rating", "--port", port, code=1)
    assert "not a saved" in run("serve", write("user,item"), "--port", port, code=1)


def test_sigterm_finishes_the_request_under_way(saved):
    with (
        running_server(saved / "rating") as (process, port),
        socket.create_connection(("127.0.0.1", port)) as link,
    ):
        link.sendall(
            b"POST /v1/recommendations HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\n"
            b"Content-Type: application/json\r\nContent-Length: 2\r\n\r\n"
        )
        assert b"100 Continue" in link.recv(1000)
        process.send_signal(signal.SIGTERM)
        time.sleep(0.5)
        link.sendall(b"{}")
        assert link.recv(1000).startswith(b"HTTP/1.1 200")
        process.wait(60)
