"""A synthetic line list that R builds too:

i <- 0:239
d <- data.frame(v = as.integer(i %% 3 == 0), g = letters[i %% 4 + 1], x = (i * 37) %% 61,
                w = 1 + (i * 7) %% 5)
d$y <- as.integer((i * i * 13 + i * 5) %% 17 < 7 - 3 * d$v + (d$g == "b"))
"""

import numpy as np

import velab

_I = np.arange(240)
V, G, X, W = _I % 3 == 0, _I % 4, _I * 37 % 61, 1.0 + _I * 7 % 5
Y = np.less((_I * _I * 13 + _I * 5) % 17, 7 - 3 * V + (G == 1))


def rows(**more):
    columns = {"y": Y, "v": V, "g": np.array(list("abcd"))[G], "x": X, "w": W, **more}
    cells = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def table(a, b, c, d, **more):
    """Vaccinated and unvaccinated cases, then controls, as rows with a count `n`."""
    cells = ((1, 1, a), (1, 0, b), (0, 1, c), (0, 0, d))
    return [{"y": y, "v": v, "n": n, **more} for y, v, n in cells]


def estimate(data, **fields):
    spec = {"kind": "estimate", "design": "tnd", "outcome": "y", "vaccination": "v", "data": data}
    return velab.run(spec | ({"count": "n"} if "n" in data[0] else {}) | fields)
