"""A pooled estimate's three steps. A chunk is a run of `by` groups."""

from collections.abc import Iterator

import pyarrow as pa

from velab.analysis.cautions import about, caution
from velab.analysis.merging import merged, unpacked
from velab.analysis.pooling import HETEROGENEITY, PooledSites, pool_sites
from velab.analysis.rows import Row, as_ve, finite, free_names, joined, named
from velab.errors import RunWarning, listing, quote
from velab.job import Context, Job, Outcome, Partial, pack
from velab.kinds.pool.glossary import TABLES
from velab.kinds.pool.sites import ESTIMATE, Sites
from velab.kinds.pool.spec import PoolSpec
from velab.tables.parts import Part

CHUNK_GROUPS = 200

_NUMBERS = (*ESTIMATE, "p_wald", *(output.name for output in HETEROGENEITY))
_COLUMNS = {
    "results": {"n_sites": pa.int64(), **dict.fromkeys(_NUMBERS, pa.float64())},
    "sites": {"site": pa.string(), **dict.fromkeys((*ESTIMATE, "weight"), pa.float64())},
}
_TOO_FEW = (
    "No site has an estimate with a confidence interval.",
    "There is one site, so this is its estimate.",
)


class PoolJob(Job[PoolSpec]):
    spec_type = PoolSpec
    glossary = TABLES

    def __init__(self, spec: PoolSpec, context: Context) -> None:
        data = context.dataset("data", spec.data)
        self.spec = spec
        self._sites = Sites(spec, data)
        spec.names.check(data.names)
        by = {column.name: column.name for column in self._sites.by}
        self._by = [*free_names(by, {"note", *_COLUMNS["results"], *_COLUMNS["sites"]}).values()]
        keys = dict.fromkeys(self._by, pa.string())
        self._schemas = {
            name: pa.schema(keys | types | {"note": pa.string()})
            for name, types in _COLUMNS.items()
        }

    def plan(self) -> int:
        return -(-len(self._sites.groups) // CHUNK_GROUPS)

    def compute(self, chunk: int) -> Partial:
        sites = self._sites
        tables: dict[str, list[Row]] = {"results": [], "sites": []}
        warnings: list[RunWarning] = []
        for levels, rows in sites.groups[chunk * CHUNK_GROUPS : (chunk + 1) * CHUNK_GROUPS]:
            labels = dict(zip(self._by, levels, strict=True))
            usable = rows[sites.usable[rows]]
            signs = sites.signs_of_same_people(usable)
            pooled = pool_sites(sites.effects(rows), self.spec.method, signs)
            tables["results"].append(labels | self._result(pooled))
            for row in rows.tolist():
                name = sites.names[row]
                words = {"site": name, "weight": pooled.weights.get(name), "note": sites.note(row)}
                tables["sites"].append(
                    labels | words | finite(named("ve", sites.estimates[:, row]))
                )

            summaries = sites.possible_summaries(usable)
            doubts = [caution("possible_summary", summaries)] if summaries else []
            place = ", ".join(f"{name} {quote(label)}" for name, label in labels.items())
            warnings += [about([place] if place else [], x) for x in (*pooled.warnings, *doubts)]
        parts = {
            name: Part.of(pa.Table.from_pylist(tables[name], schema))
            for name, schema in self._schemas.items()
        }
        return Partial(pack(warnings), parts)

    def _result(self, pooled: PooledSites) -> Row:
        used = len(pooled.weights)
        effect = pooled.effect
        note = joined(
            _TOO_FEW[used] if used < 2 else None,
            f"Left out: {listing(pooled.left_out, 10)}." if pooled.left_out else None,
        )
        ve = named("ve", as_ve((effect.ratio, *effect.limits(self.spec.level))))
        numbers = ve | {"p_wald": effect.p} | pooled.heterogeneity
        return finite(numbers) | {"n_sites": used, "note": note}

    def finish(self, states: Iterator[bytes]) -> Outcome:
        tables = {name: schema.empty_table() for name, schema in self._schemas.items()}
        return Outcome(tables, [*self._sites.warnings, *merged(map(unpacked, states))])
