"""The client and the service say when an encoding was guessed, as the library does."""

import pytest

from velab.client import ApiError


def test_a_spec_file_in_a_guessed_encoding_gets_a_warning(embedded, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_bytes('kind = "sweep"\nmodel = "tnd"\nlabels = {a = "Грипп"}'.encode("cp1251"))
    assert "guessed_encoding" in [warning.code for warning in embedded.client.run(spec).warnings]


def test_a_refusal_after_a_guessed_encoding_names_the_option(embedded, tmp_path):
    data = tmp_path / "data.csv"
    data.write_bytes("fièvre,vacc\n1,0\n0,1".encode("mac-roman"))
    roles = {"outcome": "fièvre", "vaccination": "vacc"}
    with pytest.raises(ApiError, match="option encoding"):
        embedded.client.submit({"kind": "estimate", "design": "tnd", "data": data, **roles})
