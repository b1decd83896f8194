"""Programs keep working: nothing in public_api.txt may go, and nothing joins it by accident."""

import importlib

from tests.needs import ROOT
from tests.release.surface import PACKAGES, released, surface


def test_nothing_released_is_gone():
    assert sorted(released() - surface()) == []


def test_everything_public_is_listed():
    assert sorted(surface() - released()) == [], "if meant, run python -m tests.release.surface"


def test_the_api_page_names_every_public_python_name():
    page = (ROOT / "docs" / "api.md").read_text()
    for package in PACKAGES:
        names = importlib.import_module(f"hurstream.{package}").__all__
        assert [name for name in names if f"`{name}`" not in page] == []
