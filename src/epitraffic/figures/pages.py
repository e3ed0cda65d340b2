"""HTML pages that are one file each and need no network. A page's template extends `base.html`."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from epitraffic.figures.files import write_whole
from epitraffic.figures.style import figure_bytes
from epitraffic.settings.version import VERSION


def write_page(path: Path, template: str, *, package: str = __package__, script: str = "", **values: Any) -> None:
    """`template` lies in the folder `templates` of `package`. `script` is the only one that the page may run."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(__package__)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
    if script:
        policy += f"; script-src 'sha256-{_base64(hashlib.sha256(script.encode()).digest())}'"
    page = environment.get_template(template).render(policy=policy, script=script, version=VERSION, **values)
    write_whole(path, page.encode(errors="backslashreplace"))


def package_text(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text(encoding="utf-8")


def image_source(figure: Any) -> str:
    """A figure as the `src` of an image. There, unlike inline, its text and ids cannot act on the page."""
    return f"data:image/svg+xml;base64,{_base64(figure_bytes(figure, 'svg'))}"


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()
