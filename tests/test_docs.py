"""Examples and snippets run, the tutorials print what they show, and help is complete."""

import doctest
import inspect
import re
import runpy
from pathlib import Path

import pytest
import typer

import surprise_onesided
from surprise_onesided.cli import app

from .tutorials import STEP, TUTORIALS, Reader

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXPECTED = {
    "compare_with_implicit": "ImplicitAls  0.3",
    "grid_search": "'n_item_bins': 12",
    "make_orders": "40 products",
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
def test_examples(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [script.name])
    runpy.run_path(str(script))
    assert EXPECTED[script.stem] in capsys.readouterr().out


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if snippets(page) and page not in TUTORIALS],
    ids=lambda page: page.name,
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


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_prints_what_it_shows(page, tmp_path, monkeypatch):
    """Another processor rounds in another way, which can act like another seed.

    The tutorials print two decimals of single estimates, which move most, and more of the rest.
    """

    def words_and_figures(text):
        text, figure = re.sub(r'"model_version": "\w+"|-{3,}', "", text), r"-?\d+\.\d+"
        return sorted(re.sub(figure, " ", text).split()), re.findall(figure, text)

    monkeypatch.chdir(tmp_path)
    reader = Reader()
    for language, code, shown in STEP.findall(page.read_text(encoding="utf-8")):
        words, figures = words_and_figures(reader.output_of(language, code))
        shown_words, shown_figures = words_and_figures(shown)
        assert words == shown_words, "Run python -m tests.tutorials"
        for found, expected in zip(figures, shown_figures, strict=True):
            margin = 0.25 if len(expected.partition(".")[2]) <= 2 else 0.035
            assert float(found) == pytest.approx(float(expected), abs=margin), code


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   (\w+)$", page, re.MULTILINE)) == sorted(
        surprise_onesided.__all__
    )


def test_the_commands_page_has_every_flag():
    named = set(re.findall(r"-[-\w]+", (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")))
    for command in typer.main.get_command(app).commands.values():
        for option in command.params:
            assert option.param_type_name == "argument" or named & set(option.opts), option.opts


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
