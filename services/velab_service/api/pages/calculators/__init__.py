"""Pages that answer at once and store nothing. Each writes a spec, which can be kept as a run."""

from velab_service.api.pages.calculators import bias, explore, study_size, two_by_two
from velab_service.api.pages.rendering import page

_CALCULATORS = {
    "/two-by-two": two_by_two.respond,
    "/study-size": study_size.respond,
    "/explore": explore.respond,
    "/bias": bias.respond,
}
ROUTES = [
    page(method, path)(respond)
    for path, respond in _CALCULATORS.items()
    for method in ("GET", "POST")
]
