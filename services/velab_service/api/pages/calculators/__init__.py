"""Pages that answer at once and store nothing. Each writes a spec, which can be kept as a run."""

from velab_service.api.pages.calculators import bias, explore, study_size, two_by_two

ROUTES = [two_by_two.show, study_size.show, explore.show, bias.show]
