"""The examples and the manual's snippets run, and the manual names every option."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import surprise_onesided

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "cross_validation": "algorithm OneSided",
    "grid_search": "'n_item_bins': 12",
    "new_items": "'path': 'new_item'",
    "own_files": "URLs",
    "top_n_for_a_new_user": "contribution",
}


def snippets(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem
)
def test_examples(script, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [script.name])
    runpy.run_path(str(script))
    assert EXPECTED[script.stem] in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name
)
def test_snippets(page, real_data, tmp_path, monkeypatch, capsys):
    code = "\n".join(snippets(page))
    if "ml-100k" in code:
        root = real_data("ml-100k").resolve().parent.parent
        monkeypatch.setenv("SURPRISE_DATA_FOLDER", str(root))
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


@pytest.mark.parametrize("name", surprise_onesided.__all__)
def test_the_api_page_names_everything_public(name):
    page, public = (
        (ROOT / "docs" / "api.md").read_text(encoding="utf-8"),
        getattr(surprise_onesided, name),
    )
    words = {name, *inspect.signature(public).parameters} | {
        each for each in vars(public) if each[0] != "_"
    }
    assert words - {"unknown"} <= set(re.findall(r"\w+", page))
