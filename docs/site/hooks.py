"""What the site adds to the plain pages: the API from the docstrings, the example scripts, and typeset formulas."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

EXAMPLES = Path(__file__).parents[2] / "examples"
MODULES = ("cdsql", "cdsql.files", "cdsql.plots")
SECTION = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)


def as_markdown(docstring):
    """Turn a docstring's arguments into a list, and its examples into a block of code."""
    opening, *sections = SECTION.split(docstring)
    parts = [opening]
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        for entry in re.split(r"\n(?=\S)", body.strip()):
            heading, _, words = entry.partition("\n")
            name, _, kind = heading.partition(" : ")
            parts.append(f"- `{name}`{f' ({kind})' if kind else ''}: {' '.join(words.split())}")
    return "\n\n".join(parts)


def call(name, function):
    arguments = (each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls"))
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in arguments])
    return f"```python\n{textwrap.fill(f'{name}{plain}', 90, subsequent_indent='    ')}\n```"


def entries(name, member):
    yield f"## {name}"
    constructor = member.__init__ if inspect.isclass(member) else member
    if inspect.isfunction(constructor):
        yield call(name, constructor)
    yield as_markdown(inspect.getdoc(member) or "")
    for method, function in inspect.getmembers(member, inspect.isroutine) if inspect.isclass(member) else ():
        is_ours = (getattr(function, "__module__", None) or "").startswith("cdsql")
        if is_ours and not method.startswith("_") and inspect.getdoc(function):
            yield call(f"{name}.{method}", function)
            yield as_markdown(inspect.getdoc(function))


def api_page(module_name):
    module = importlib.import_module(module_name)
    parts = (part for name in sorted(module.__all__, key=str.casefold) for part in entries(name, getattr(module, name)))
    return "\n\n".join([f"# {module_name}", *parts])


def on_files(files, config):
    for name in MODULES:
        files.append(File.generated(config, f"api/{name}.md", content=api_page(name)))
    for script in EXAMPLES.glob("*.py"):
        content = f"# {script.name}\n\n```python\n{script.read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"examples/{script.stem}.md", content=content))
    return files


def on_page_markdown(markdown, **_):
    markdown = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](examples/\1.md)", markdown)
    markdown = re.sub(r"\[([^\]]+)\]\(\.\./[^)]*\)", r"\1", markdown)  # other files of the checkout are not on the site
    formula = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)
    return formula.sub(lambda match: f"<div>{convert(match[1].strip(), display='block')}</div>", markdown)
