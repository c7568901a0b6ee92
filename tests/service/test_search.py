"""Finding a run by its words, on SQLite and on Postgres."""

import pytest

SPEC = {"kind": "sweep", "model": "tnd"}


@pytest.fixture
def http(either_database):
    either_database.answer_in_process(max_active_runs=1000)
    return either_database.http


def add(http, title):
    reply = http.post("/v1/runs", json=SPEC | {"labels": {"title": title}})
    return reply.raise_for_status().json()["id"]


def page(http, search, **query):
    return http.get("/v1/runs", params={"search": search, **query}).raise_for_status().json()


def ids(listed):
    return [run["id"] for run in listed["items"]]


def every_id(http, listed):
    following = listed["next"]
    return ids(listed) + (every_id(http, http.get(following).json()) if following else [])


def test_an_exact_title_comes_first_and_digits_do_not_match_ids(http):
    weeks = {week: add(http, f"Weekly update {week}") for week in range(1, 91)}
    others = [83, 73, 63, 53, 43, *range(39, 29, -1), 23, 13]
    expected = [weeks[week] for week in (3, *others)]
    assert ids(page(http, "Weekly update 3")) == expected
    assert every_id(http, page(http, " weekly  UPDATE 3", limit=4)) == expected


def test_a_run_is_found_by_its_id_or_by_eight_characters_of_it(http):
    wanted = add(http, "One")
    add(http, "Two")
    for search in (wanted, wanted.upper(), wanted[-8:]):
        assert ids(page(http, search)) == [wanted]
    assert ids(page(http, wanted[-7:])) == []


def test_a_title_is_no_pattern_and_its_case_is_ignored_in_any_script(http):
    title = "Évry (A+B) 100% [x] $1.5"
    exact = add(http, title)
    longer = add(http, f"{title} again")
    assert ids(page(http, title.swapcase())) == [exact, longer]


def test_pages_of_exact_titles_miss_nothing_when_a_run_is_deleted(http):
    first, second, third = (add(http, "Report") for _ in range(3))
    longer = add(http, "Report again")
    assert ids(page(http, "report", before=third)) == [second, first, longer]
    listed = page(http, "report", limit=2)
    assert http.delete(f"/v1/runs/{second}").status_code == 204
    assert every_id(http, listed) == [third, second, first, longer]
