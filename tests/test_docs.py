from tests.support.deployment import ROOT
from tests.support.generate import models_page


def test_the_models_page_matches_the_declarations():
    assert (ROOT / "docs" / "models.md").read_text(encoding="utf-8") == models_page()
