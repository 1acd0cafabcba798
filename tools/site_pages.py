"""A MkDocs hook that lets links work both in the repository and on the site.

The site holds only docs/. So the README and the changelog are added as pages, and any other file
that a page links to gets a page that lists it.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
PAGES_OUTSIDE_DOCS = {"README.md": "index.md", "CHANGELOG.md": "changelog.md"}
# The path of a relative link, up to its anchor. A URL has a colon, and so does not match.
LINKED_PATH = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")


def with_site_links(source: str, listed: set[str]) -> str:
    """The text of the page at `source`, with its links as the site needs them.

    Files that need a listing are added to `listed`.
    """

    def on_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        if path.startswith("docs/"):
            return path.removeprefix("docs/")
        if path in PAGES_OUTSIDE_DOCS:
            return PAGES_OUTSIDE_DOCS[path]
        if not (ROOT / path).is_file():
            raise PluginError(f"{source} links to {link[0]}, which is not a file")
        listed.add(path)
        return f"files/{path}.md"

    return LINKED_PATH.sub(on_site, (ROOT / source).read_text(encoding="utf-8"))


def listing(path: str) -> str:
    """A page that shows a file, and is left out of the search."""
    language = Path(path).suffix.removeprefix(".")
    text = (ROOT / path).read_text(encoding="utf-8")
    return f"---\nsearch:\n  exclude: true\n---\n\n# {path}\n\n````{language}\n{text}\n````\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """MkDocs calls this once it has found the files in docs/."""
    listed: set[str] = set()
    for page in files.documentation_pages():
        page.content_string = with_site_links(f"docs/{page.src_uri}", listed)
    for source, name in PAGES_OUTSIDE_DOCS.items():
        files.append(File.generated(config, name, content=with_site_links(source, listed)))
    for path in sorted(listed):
        files.append(File.generated(config, f"files/{path}.md", content=listing(path)))
    return files
