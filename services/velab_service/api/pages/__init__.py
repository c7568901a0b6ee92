"""The web pages: rendered here, and usable without JavaScript."""

from velab_service.api.pages import new_run, public, runs

ROUTES = [*runs.ROUTES, *new_run.ROUTES, *public.ROUTES]
