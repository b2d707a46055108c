"""What is public is documented, and what was released is still there."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "api.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## `(.+?)`\n(.*?)(?=^## |\Z)", PAGE, re.S | re.M))
PUBLIC = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("linkstack", "sensors", "controller", "sdr_sim")
    for path in (ROOT / package).rglob("*.py")
    if re.search(r"^__all__", path.read_text("utf-8"), re.M)
)


def listed(module):
    cells = re.findall(r"^\| (`.+?) \|", SECTIONS.get(module, ""), re.M)
    return {name for cell in cells for name in re.findall(r"`(\w+)`", cell)}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_a_docstring_and_a_line_on_the_page(name):
    module = import_module(name)
    assert module.__all__
    if name in SECTIONS:
        assert listed(name) == set(module.__all__)
    for public in module.__all__:
        assert f"`{name}.{public}`" in PAGE or any(
            public in listed(section) for section in SECTIONS if name.startswith(section)
        )
        value = getattr(module, public)
        if inspect.isclass(value) or inspect.isfunction(value):
            written = value.__doc__ or ""
            assert written and not written.startswith(f"{public}("), public
