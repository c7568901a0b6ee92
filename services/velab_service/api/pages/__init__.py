"""The web pages: rendered here, and usable without JavaScript."""

from velab_service.api.pages import calculators, docs, new_run, public, run_page, runs
from velab_service.api.pages.guided import routes as guided

ROUTES = [
    *runs.ROUTES,
    *run_page.ROUTES,
    *new_run.ROUTES,
    *guided.ROUTES,
    *calculators.ROUTES,
    *public.ROUTES,
    *docs.ROUTES,
]
