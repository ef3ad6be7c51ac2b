"""The examples and the manual's snippets run, and the manual names every option."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest

import surprise_onesided

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "buy_again": "days ago",
    "compare_with_implicit": "ImplicitAls  0.3",
    "cross_validation": "algorithm OneSided",
    "grid_search": "'n_item_bins': 12",
    "new_items": "'path': 'new_item'",
    "own_files": "URLs",
    "top_n_for_a_new_user": "contribution",
}


def own_members(public):
    """Return the public attributes of a class that this package defines."""
    ours = [
        base for base in getattr(public, "__mro__", ()) if "surprise_onesided" in base.__module__
    ]
    return {
        name: member
        for base in ours[::-1]
        for name, member in vars(base).items()
        if name[0] != "_" and name not in ("bu", "bi", *inspect.signature(public).parameters)
    }


def documented():
    """Return every public class, function and method, once."""
    found = {}
    for name in surprise_onesided.__all__:
        public = found[name] = getattr(surprise_onesided, name)
        for member in own_members(public).values():
            if inspect.isfunction(method := getattr(member, "__func__", member)):
                found[method.__qualname__] = method
    return found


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
    words = {name, *inspect.signature(public).parameters} | set(own_members(public))
    assert words - {"unknown"} <= set(re.findall(r"\w+", page))


@pytest.mark.parametrize("name", documented())
def test_help_is_complete_and_its_example_runs(name, tmp_path, monkeypatch):
    public = documented()[name]
    text = inspect.getdoc(public)
    parameters = set(inspect.signature(public).parameters) - {"self", "cls", "unknown"}
    assert parameters <= set(re.findall(r"\w+", text))
    assert inspect.isclass(public) or re.search(r"^(Returns|Yields)\n-+$", text, re.MULTILINE)
    assert inspect.getsource(public)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0


def test_fitted_attributes_are_described():
    for name in surprise_onesided.__all__:
        public = getattr(surprise_onesided, name)
        for attribute in own_members(public):
            assert not attribute.endswith("_") or attribute in public.__doc__
