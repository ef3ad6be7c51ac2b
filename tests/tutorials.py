"""Running the tutorials. `python -m tests.tutorials` writes their real output into them."""

import contextlib
import io
import json
import re
import runpy
import shlex
import tempfile
from pathlib import Path

from surprise_onesided.cli import main

from .server.conftest import client_of

ROOT = Path(__file__).parent.parent
TUTORIALS = sorted((ROOT / "docs").glob("tutorial-*.md"))
# A block of code, and the block of output that may follow it.
STEP = re.compile(r"```(python|sh)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)


class Reader:
    """Follows a tutorial in the current folder, without starting another process."""

    def __init__(self):
        self._variables, self._server = {}, None

    def output_of(self, language, code):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "python":
                exec(code, self._variables)
            else:
                for line in code.splitlines():
                    self._run(shlex.split(line))
        return "".join(f"{line.rstrip()}\n" for line in printed.getvalue().rstrip().splitlines())

    def _run(self, command):
        match command:
            case ["python", script]:
                runpy.run_path(str(ROOT / script))
            case ["head", "-n", count, file]:
                print(*Path(file).read_text(encoding="utf-8").splitlines()[: int(count)], sep="\n")
            case ["surprise-onesided", "serve", model]:
                self._server = client_of(Path(model))
            case ["surprise-onesided", *arguments]:
                try:
                    main(arguments)
                except SystemExit as ending:
                    if ending.code:
                        raise
            case ["curl", "-s", url, "--json", body, "|", "python", "-m", "json.tool"]:
                answer = self._server.post(
                    url.removeprefix("localhost:8000"), json=json.loads(body)
                )
                print(json.dumps(answer.json(), indent=4))
            case _:
                raise ValueError(f"The tutorials' reader does not know the command {command}.")


def refresh(page):
    reader = Reader()

    def with_output(step):
        output = reader.output_of(step[1], step[2])
        return f"```{step[1]}\n{step[2]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        page.write_text(STEP.sub(with_output, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    for tutorial in TUTORIALS:
        refresh(tutorial)
