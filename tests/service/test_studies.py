"""R's answers for real and synthetic data, through a real worker, Redis and Postgres."""

from tests.support.bangkok import check_bangkok
from tests.support.reference import NETWORK, assert_rows_agree, entries
from tests.support.season import check_reference_season


def test_the_bangkok_estimates_match_r(full_stack):
    check_bangkok(lambda spec: full_stack.client.run(spec).table())


def test_the_synthetic_season_matches_r(full_stack):
    def tables(spec):
        run = full_stack.client.run(spec)
        return {name: run.table(name) for name in run.tables}

    check_reference_season(tables)


def test_a_seasons_table_matches_r(full_stack):
    entry = entries(NETWORK)["a season's table"]
    assert_rows_agree(full_stack.client.run(entry["spec"]).table().to_pylist(), entry["results"])
