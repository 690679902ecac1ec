"""MkDocs hooks that make the README the home page of the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
LINK = re.compile(r"\[([^\]]*)\]\(([^):#]+)[^):]*\)")


def on_files(files, config):
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    content = readme.replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=content))


def on_page_markdown(markdown, page, **_):
    """Turn links to files of the repository that the site lacks into plain text."""
    folder = DOCS.parent if page.is_homepage else DOCS

    def unlink(link):
        target = (folder / link[2]).resolve()
        return link[1] if target.exists() and DOCS not in target.parents else link[0]

    return LINK.sub(unlink, markdown)
