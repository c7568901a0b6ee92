"""Specs of known sizes."""

RATIOS = [0.5, 0.75, 1, 1.5, 2]
TABLE_3 = {
    "kind": "sweep",
    "model": "tnd",
    "grid": {"rr_nonflu": RATIOS, "rr_flu": RATIOS},
    "outputs": ["ve_tnd"],
}
# Ainslie et al. 2017, Table 3, row by row.
TABLE_3_VE = [
    *(0.500, 0.407, 0.333, 0.222, 0.143),
    *(0.578, 0.500, 0.438, 0.344, 0.277),
    *(0.625, 0.556, 0.500, 0.417, 0.357),
    *(0.679, 0.619, 0.571, 0.500, 0.449),
    *(0.708, 0.654, 0.611, 0.546, 0.500),
]


def sweep(ten_thousands, keep="all"):
    """Axes in neither alphabetical nor length order, with some impossible combinations."""
    return {
        "kind": "sweep",
        "model": "tnd",
        "grid": {
            "ve": {"start": -0.2, "stop": 0.9, "num": ten_thousands},
            "rr_nonflu": {"start": 0.5, "stop": 2, "num": 100, "scale": "log"},
            "rr_care": {"start": 0.5, "stop": 1.8, "num": 10},
            "rr_flu": {"start": 0.5, "stop": 2, "num": 10},
        },
        "outputs": ["ve_tnd", "bias_si"],
        "keep": keep,
    }


SEVERAL_CHUNKS = sweep(300)
# Far more than any test waits for.
ENDLESS = sweep(10**7, "summary")
