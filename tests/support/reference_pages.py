"""The manual's pages that are made from declarations: the models, and each kind of run."""

import inspect
import json
import re

from msgspec import NODEFAULT
from msgspec import inspect as mi

from tests.support.deployment import ROOT
from velab.kinds.registry import JOBS
from velab.kinds.simulation.designs import DESIGNS
from velab.models import MODELS
from velab.specs.convert import alternatives, description
from velab.study import designs
from velab.study.plan import steps_of

MADE = "<!-- Made from the declarations by `python -m tests.support.generate`. Do not edit. -->"
# What several kinds share is explained on the first of their pages, in this order.
GUIDES = {
    "estimate": "estimates.md",
    "pool": "pooling.md",
    "web_cohort": "web-cohort.md",
    "sweep": "sweeps.md",
    "simulation": "simulations.md",
}
# A few rows are quicker to read again than to look up.
FEWEST_ROWS_TO_LINK = 4


def estimate_steps():
    """By the name of each step of an estimate's `flow`, the words for whom it leaves out."""
    meanings = {}
    for design in (*designs.DESIGNS.values(), designs.TOTALS):
        for step in steps_of(design):
            for name, words in step.flow.items():
                meanings.setdefault(name, {})[words.meaning] = None
    return {name: " ".join(sentences) for name, sentences in meanings.items()}


def anchor(heading):
    """As GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _code(names):
    return ", ".join(f"`{name}`" for name in names)


def _table(header, rows):
    lines = ["", f"| {' | '.join(header)} |", "|---" * len(header) + "|"]
    return lines + [f"| {' | '.join(row)} |" for row in rows]


def _docstring(cls):
    return " ".join(inspect.getdoc(cls).split())


def _leaves(declared):
    """The types that a field can hold, also inside its lists and dicts."""
    for option in alternatives(declared):
        if isinstance(option, mi.ListType):
            yield from _leaves(option.item_type)
        elif isinstance(option, mi.DictType):
            yield from _leaves(option.value_type)
        else:
            yield option


def _sections(field):
    return [leaf for leaf in _leaves(field.type) if isinstance(leaf, mi.StructType)]


def _default(field):
    """As a spec would write it. None if the default is empty, or is a section's own defaults."""
    default = field.default if field.default_factory is NODEFAULT else field.default_factory()
    if isinstance(default, str | int | float | list) and default != []:
        return json.dumps(default)
    return None


def _columns(table):
    """The meaning of each column. Its limits and its Monte Carlo error are named beside it."""
    companions = {
        name: [name + end for end in ("_lower", "_upper", "_mcse") if name + end in table.columns]
        for name in table.columns
    }
    named_beside = {companion for names in companions.values() for companion in names}
    return {
        ", ".join([f"`{name}`", *(f"`{x.removeprefix(name)}`" for x in companions[name])]): (
            term.meaning
        )
        for name, term in table.columns.items()
        if name not in named_beside
    }


class KindPages:
    """Writes the kinds' pages in turn, and links to what an earlier table has explained."""

    def __init__(self):
        self.section_links = {}
        self.explained = {}

    def page(self, kind):
        job = JOBS[kind]
        lines = [f"# The kind `{kind}`: fields and tables", "", MADE, ""]
        lines.append(f"The [guide](../guides/{GUIDES[kind]}) explains these with examples.")
        lines += ["", "## Fields"]
        lines += self._fields(kind, mi.type_info(job.spec_type), "", "Fields")
        lines += ["", "## Tables", ""]
        lines.append("See [Reading a table](../guides/concepts.md#reading-a-table) for the endings")
        lines.append("of columns, such as `_lower`.")
        for name, table in job.glossary.items():
            heading = f"Table `{name}`"
            lines += ["", f"### {heading}", "", f"{table.meaning} {table.others}".strip()]
            lines += self._rows("column", _columns(table), f"{kind}.md#{anchor(heading)}")
        if kind == "estimate":
            lines += ["", "## Steps of `flow`", ""]
            lines.append(
                "The first step is `read`, which has everyone. A run then has only the steps that "
                "apply to it, and one for each rule."
            )
            steps = [(f"`{name}`", lost) for name, lost in estimate_steps().items()]
            lines += _table(("step", "why a person or row is left out"), steps)
        return "\n".join(lines).replace(f"]({kind}.md#", "](#") + "\n"

    def _fields(self, kind, struct, prefix, heading):
        """The table of a spec or a section, and then those of the sections that are new in it."""
        new_sections = []
        for field in struct.fields:
            sections = _sections(field)
            if sections and sections[0].cls not in self.section_links:
                path = prefix + field.encode_name
                self.section_links[sections[0].cls] = f"{kind}.md#{anchor(f'In {path}')}"
                new_sections.append((path, sections))
        required_first = sorted(struct.fields, key=lambda field: not field.required)
        meanings = {f"`{field.encode_name}`": self._meaning(field) for field in required_first}
        lines = self._rows("field", meanings, f"{kind}.md#{anchor(heading)}")
        for path, sections in new_sections:
            lines += ["", f"### In `{path}`"]
            if sections[0].tag_field:
                lines += _choices(sections)
            else:
                section = sections[0]  # A second form has the fields of another field.
                lines += ["", _docstring(section.cls)]
                lines += self._fields(kind, section, f"{path}.", f"In {path}")
        return lines

    def _meaning(self, field):
        words = [description(field.type)]
        literals = [leaf for leaf in _leaves(field.type) if isinstance(leaf, mi.LiteralType)]
        choices = [value for literal in literals for value in literal.values]
        if any(f"`{choice}`" not in words[0] for choice in choices):
            words.append(f"Choices: {_code(choices)}.")
        if sections := _sections(field):
            words.append(f"[Its fields]({self.section_links[sections[0].cls]}).")
        if field.required:
            words.append("Required.")
        elif default := _default(field):
            words.append(f"Default: `{default}`.")
        return " ".join(words)

    def _rows(self, noun, meanings, link):
        earlier = {
            name: place
            for name, meaning in meanings.items()
            for text, place in self.explained.get((noun, name), [])
            if text.startswith(meaning)  # An analysis repeats the spec's fields, less the defaults.
        }
        if len(earlier) < FEWEST_ROWS_TO_LINK:
            earlier = {}
        rows = [(name, meaning) for name, meaning in meanings.items() if name not in earlier]
        for name, meaning in rows:
            self.explained.setdefault((noun, name), []).insert(0, (meaning, link))
        lines = _table((noun, "meaning"), rows) if rows else []
        if earlier:
            links = ", ".join(f"[{name}]({place})" for name, place in earlier.items())
            lines += ["", f"It {'also has' if rows else 'has'} {links}."]
        return lines


def _choices(sections):
    """One table for the sections that a tag tells apart, as it does the distributions."""

    def named(field):
        if field.required:
            return f"`{field.encode_name}`"
        return f"`{field.encode_name}` ({_default(field)})"

    rows = [
        (f"`{section.tag}`", ", ".join(map(named, section.fields)), _docstring(section.cls))
        for section in sections
    ]
    return _table((f"`{sections[0].tag_field}`", "fields (default)", "meaning"), rows)


def _range(parameter):
    if parameter.minimum is None:
        return f"up to {parameter.maximum:g}"
    if parameter.maximum is None:
        return f"{parameter.minimum:g} or more"
    return f"{parameter.minimum:g} to {parameter.maximum:g}"


def _parameters(parameters):
    rows = [
        (f"`{p.name}`", p.meaning, "none" if p.default is None else f"{p.default:g}", _range(p))
        for p in parameters
    ]
    return _table(("parameter", "meaning", "default", "range"), rows)


def _output(output):
    if not output.needs:
        return f"`{output.name}`", output.meaning
    needs = " and ".join(f"`{name}`" for name in output.needs)
    return f"`{output.name}`", f"{output.meaning} Needs {needs}."


def _parameters_beside(model, earlier_models):
    """The model's parameters. Those that an earlier model has too are only named."""

    def shared_with(other):
        return [p for p in model.parameters if p in other.parameters]

    closest = max(earlier_models, key=lambda other: len(shared_with(other)), default=None)
    if closest is None or len(shared := shared_with(closest)) < FEWEST_ROWS_TO_LINK:
        return _parameters(model.parameters)
    lines = _parameters(p for p in model.parameters if p not in shared)
    names = _code(p.name for p in shared)
    return [
        *lines,
        "",
        f"It also takes these, as [`{closest.name}`](#{closest.name}) does: {names}.",
    ]


def models_page():
    lines = ["# Models", "", MADE, ""]
    lines.append("VE, risks and probabilities are fractions.")
    lines.append("The [methods of the models](model-methods.md) give the formulas.")
    models = [model.describe() for model in MODELS.values()]
    for position, model in enumerate(models):
        lines += ["", f"## `{model.name}`", "", model.summary]
        lines += _parameters_beside(model, models[:position])
        lines += _table(("output", "meaning"), map(_output, model.outputs))
        if model.name in DESIGNS:
            study = DESIGNS[model.name].model.describe().parameters
            lines += ["", "A [simulation](../guides/simulations.md) also takes:"]
            lines += _parameters(p for p in study if p not in model.parameters)
    return "\n".join(lines) + "\n"


def reference_pages():
    """The text of each page, by its path."""
    folder = ROOT / "docs" / "reference"
    writer = KindPages()
    pages = {folder / f"{kind}.md": writer.page(kind) for kind in GUIDES}
    return pages | {folder / "models.md": models_page()}
