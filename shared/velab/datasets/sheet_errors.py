"""What a spreadsheet shows where a formula failed. Such a cell is neither a value nor a blank."""

import pyarrow as pa
import pyarrow.compute as pc

from velab.datasets.column import Column
from velab.datasets.options import how_to_set

UNSAVED = "#UNSAVED!"
# The text #N/A is a word for missing. As an error it is a look-up that failed.
NOT_AVAILABLE = "#N/A!"

_ERROR = (
    r"^(#(N/A!|UNSAVED!|ERROR!|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|GETTING_DATA"
    r"|VALEUR!|NOM\?|NOMBRE!|WERT!|BEZUG!|ZAHL!|¡?VALOR!|¡REF!|¡DIV/0!|¡NUM!|¿NOMBRE\?|NOME\?"
    r"|VALORE!|RIF!|WAARDE!|VERW!|NAAM\?|#{4,})|Err:5\d\d)$"
)


def error_text(shown: str) -> str:
    """The text that stands for a cell which the workbook marks as an error."""
    if shown == "#N/A":
        return NOT_AVAILABLE
    return shown if pc.match_substring_regex(pa.scalar(shown), _ERROR).as_py() else "#ERROR!"


def refuse_errors(column: Column) -> None:
    """Unless the user has listed them as missing."""
    if not column.values.is_text:
        return
    if not any(pc.starts_with(column.texts, start).true_count for start in ("#", "Err:")):
        return
    errors = pc.match_substring_regex(column.texts, _ERROR).to_numpy(zero_copy_only=False)
    rows = errors[column.codes] & ~column.missing
    if rows.any():
        if column.texts[column.codes[rows.argmax()]].as_py() == UNSAVED:
            reason = "stands for a formula with no saved value. Open the workbook and save it."
        else:
            advice = f"Correct the cell. Does it mean a missing value? {how_to_set('missing')}"
            reason = f"is a spreadsheet error. {advice}"
        raise column.error(rows, reason)
