"""When two names of a column are the same name."""

import unicodedata


def folded(name: str) -> str:
    """Without differences of case and spacing, in which a spec need not follow its file."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
