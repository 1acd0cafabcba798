"""Builds or serves the manual as a site, with Zensical.

Zensical reads one folder, and the pages link to files all over the repository. So the pages, and
all that they link to, are first copied to build/site-source in the repository's own layout, where
the same relative links work. A file that is neither a page nor an image gets a page that lists it.
"""

import argparse
import posixpath
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = ROOT / "tools/site.toml"
BUILD = ROOT / "build"
SOURCE = BUILD / "site-source"
STYLE = "tools/site.css"
COPIED_AS_THEY_ARE = (".svg", ".png", ".css")
# The path of a relative link, up to its anchor. A URL has a colon, and so does not match.
LINKED_PATH = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
NAVIGATION_PATH = re.compile(r'"([\w./-]+\.md)"')


class BrokenSiteError(Exception):
    """A link or the navigation does not match the repository."""


def name_on_site(path: str) -> str:
    return path if path.endswith((".md", *COPIED_AS_THEY_ARE)) else f"{path}.md"


def listing(path: str, text: str) -> str:
    """A page that shows a file, and is left out of the search."""
    language = Path(path).suffix.removeprefix(".")
    return f"---\nsearch:\n  exclude: true\n---\n\n# {path}\n\n````{language}\n{text}\n````\n"


def navigation() -> list[str]:
    """The pages that the navigation names, which must include all those in docs/."""
    pages = NAVIGATION_PATH.findall(SETTINGS.read_text(encoding="utf-8"))
    for page in sorted(ROOT.glob("docs/**/*.md")):
        if (path := page.relative_to(ROOT).as_posix()) not in pages:
            raise BrokenSiteError(f"{path} is not in the navigation of {SETTINGS.name}")
    return pages


def site_files() -> dict[Path, bytes]:
    """The contents of every file that the navigation leads to, by its place in SOURCE."""
    files: dict[Path, bytes] = {}
    pending = [(SETTINGS.name, path) for path in [STYLE, *navigation()]]
    while pending:
        referrer, path = pending.pop()
        if path.startswith(("../", "/")) or not (ROOT / path).is_file():
            raise BrokenSiteError(f"{referrer} links to {path}, which is not a file of the repository")
        copy = SOURCE / name_on_site(path)
        if copy in files:
            continue
        contents = (ROOT / path).read_bytes()
        if path.endswith(".md"):
            text = contents.decode()
            for link in LINKED_PATH.findall(text):
                pending.append((path, posixpath.normpath(posixpath.join(posixpath.dirname(path), link))))
            contents = LINKED_PATH.sub(lambda link: name_on_site(link[0]), text).encode()
        elif not path.endswith(COPIED_AS_THEY_ARE):
            contents = listing(path, contents.decode()).encode()
        files[copy] = contents
    return files


def copy_changed_files() -> None:
    # Zensical keeps its cache beside its settings, so those go into build/ too.
    for copy, contents in (site_files() | {BUILD / SETTINGS.name: SETTINGS.read_bytes()}).items():
        if not copy.exists() or copy.read_bytes() != contents:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(contents)


def zensical(*arguments: str) -> list[str]:
    return [sys.executable, "-m", "zensical", *arguments, "--config-file", str(BUILD / SETTINGS.name)]


def serve() -> int:
    """Serves the site until Ctrl-C. Zensical watches the copies, and this keeps them current."""
    with subprocess.Popen(zensical("serve")) as server:
        last_problem = ""
        try:
            while server.poll() is None:
                time.sleep(1)
                try:
                    copy_changed_files()
                    last_problem = ""
                except (BrokenSiteError, OSError) as problem:
                    if str(problem) != last_problem:
                        print(problem, file=sys.stderr)
                    last_problem = str(problem)
        except KeyboardInterrupt:
            return 0
        finally:
            server.terminate()
    return server.returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["build", "serve"])
    action = parser.parse_args().action
    shutil.rmtree(SOURCE, ignore_errors=True)
    try:
        copy_changed_files()
    except BrokenSiteError as problem:
        print(problem, file=sys.stderr)
        return 1
    return serve() if action == "serve" else subprocess.call(zensical("build", "--clean", "--strict"))


if __name__ == "__main__":
    sys.exit(main())
