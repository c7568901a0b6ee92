"""How much one spec may ask for."""

import sys
from dataclasses import dataclass, fields

from velab.errors import InputError


@dataclass(frozen=True)
class Limits:
    """The service reads each field from the setting of the same name, as `VELAB_MAX_...`."""

    max_scenarios: int = 10**12
    max_stored_rows: int = 10**9
    max_axis_values: int = 10**7
    max_nesting: int = 20

    def check(self, name: str, amount: int, field: str, unit: str, advice: str = "") -> None:
        """Refuse `amount` of `unit` in `field` if it is above the limit called `name`."""
        limit: int = getattr(self, name)
        if amount > limit:
            shown = f"{amount:,}" if amount < 10**30 else "over 10^30"
            reason = f"{shown} {unit} is above the limit of {limit:,} (VELAB_{name.upper()})."
            raise InputError(field, f"{reason} {advice}".rstrip())


DEFAULT_LIMITS = Limits()
# For a spec that was accepted earlier: lowering a limit must not fail a run under way.
NO_LIMITS = Limits(**{field.name: sys.maxsize for field in fields(Limits)})
