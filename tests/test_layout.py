"""The rules of docs/architecture.md that import-linter cannot state."""

import ast
import inspect
import re
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import grimp
import pytest

import bayesprem as bp

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in sorted((ROOT / "bayesprem").rglob("*.py"))
}
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
HAND_OVERS = {tuple(line.split(" -> ")) for line in CONTRACTS["contracts"][0]["ignored_imports"]}
# Libraries that are slow to import, and that an exact premium can do without.
HEAVY = re.compile(
    r"(pymc|pytensor|nutpie|numba|arviz\w*|xarray|h5\w+|matplotlib|polars|pyarrow|fastexcel"
    r"|xlsxwriter|jinja2|rich|typer|charset_normalizer|scipy\.(?!special)\w+)\b"
)


def package_of(module):
    return module.split(".")[:2][-1]


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def imported(node):
    """The dotted names that a statement imports; none if it is no import."""
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def module_of(name):
    return name if name in TREES or "." not in name else module_of(name.rpartition(".")[0])


def is_heavy(name, seen=()):
    """Whether importing it loads a heavy library, itself or through our own modules."""
    if not name.startswith("bayesprem"):
        return bool(HEAVY.match(name))
    module = module_of(name)
    top = [
        x for node in TREES[module].body for x in (node.body if type(node) is ast.With else [node])
    ]
    names = [name for node in top for name in imported(node)]
    return module not in seen and any(is_heavy(name, (*seen, module)) for name in names)


def test_no_package_uses_anothers_private_names():
    defined = defaultdict(set)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[package_of(module)].add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                defined[package_of(module)].add(getattr(node, "attr", getattr(node, "id", None)))
    ours = set().union(*defined.values())
    found = []
    for module, tree in TREES.items():
        package = package_of(module)
        for node in ast.walk(tree):
            for name in imported(node):
                foreign = name.startswith("bayesprem.") and package_of(name) != package
                if foreign and any(map(is_private, name.split("."))):
                    found.append(f"{module}:{node.lineno} {name}")
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                inherited = ast.unparse(node.value) in ("self", "cls", "super()", "type(self)")
                if not inherited and node.attr in ours - defined[package]:
                    found.append(f"{module}:{node.lineno} {ast.unparse(node)}")
    assert not found, "\n".join(found)


def test_an_import_in_a_function_puts_off_a_heavy_library_or_is_a_listed_hand_over():
    found = {
        f"{module}:{node.lineno} {name}"
        for module, tree in TREES.items()
        if package_of(module) != "cli"  # which puts off even pandas, so that --help is quick
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        for name in imported(node)
        if not is_heavy(name) and (module, module_of(name)) not in HAND_OVERS
    }
    assert not found, "\n".join(sorted(found))


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("bayesprem", cache_dir=None)
    needs = {
        module: {
            other
            for other in graph.find_modules_directly_imported_by(module)
            if (module, other) not in HAND_OVERS
        }
        for module in graph.modules - {"bayesprem"}
    }
    assert set(TopologicalSorter(needs).static_order()) >= set(needs)


def public_callables():
    """What `bayesprem` and its public modules export, with the methods that a user calls."""
    things = {name: getattr(bp, name) for name in bp.__all__}
    for name, module in list(things.items()):
        if inspect.ismodule(module):
            things |= {f"{name}.{n}": getattr(module, n) for n in module.__all__}
    for name, paper in list(things.items()):
        if name.startswith("papers.") and inspect.ismodule(paper):
            things |= {f"{name}.{n}": getattr(paper, n) for n in ("model", "predict", "exact")}
    results = {
        "inference.posterior": "Posterior",
        "inference.sampled": "SampledPosterior",
        "loss.distribution": "LossDistribution",
    }
    things |= {n: getattr(import_module(f"bayesprem.{m}"), n) for m, n in results.items()}
    found = {}
    for name, thing in things.items():
        if inspect.isclass(thing) and issubclass(thing, BaseException):
            continue
        if callable(thing):
            found[thing] = name
        if inspect.isclass(thing) and not name.startswith("distributions."):
            # The other methods of models and priors are hooks, for the package's own use.
            has_hooks = hasattr(thing, "fit") or hasattr(thing, "log_pdf")
            for member, method in inspect.getmembers(thing, callable):
                for_users = re.fullmatch("build|fit|exact|from_.*|pdf|cdf|quantile", member)
                if not member.startswith("_") and (for_users or not has_hooks):
                    found.setdefault(getattr(method, "__func__", method), f"{name}.{member}")
    return [pytest.param(thing, id=name) for thing, name in found.items()]


@pytest.mark.parametrize("thing", public_callables())
def test_every_public_callable_documents_its_arguments_and_its_result(thing):
    text = inspect.getdoc(thing)
    assert text
    signature = inspect.signature(getattr(thing, "dist", thing))
    open_ended = ("self", "cls", "args", "kwargs")
    names = [n for n in signature.parameters if n not in open_ended and not is_private(n)]
    described = " ".join(re.findall(r"^ +([*\w, ]+):", text.partition("Args:")[2], re.M))
    assert [name for name in names if name not in re.findall(r"\w+", described)] == []
    if not inspect.isclass(thing) and signature.return_annotation not in (None, "None"):
        assert "Returns:" in text
