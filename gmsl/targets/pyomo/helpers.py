"""Picks from templates/pyomo/helpers/ the definitions that a generated module uses."""

import ast
import re
import symtable
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from gmsl.resources import resource_folder
from gmsl.targets.pyomo.layout import STRING

# In the order of the generated module. `locate` takes the first definition of the first file to end the model.
_FILES = (
    "data",
    "levels",
    "rows",
    "loops",
    "tape",
    "roots",
    "solving",
    "optimality",
    "optimize",
    "equilibrium",
    "mpec",
    "results",
)
_THIRD_PARTY = ("numpy", "pyomo", "scipy")
_GLOBAL_NAME = re.compile(rf"{STRING}|#.*|(?<![\w.])([^\W\d]\w*)(?![\w=])")


@dataclass(frozen=True, slots=True)
class _Definition:
    source: str
    uses: frozenset[str]


@dataclass(frozen=True, slots=True)
class _Import:
    module: str
    member: str  # Empty for `import module`.
    statement: str


@cache
def _library() -> tuple[dict[str, _Definition], dict[str, _Import]]:
    definitions: dict[str, _Definition] = {}
    imports: dict[str, _Import] = {}
    for file in _FILES:
        text = (resource_folder("templates") / "pyomo" / "helpers" / f"{file}.py").read_text(encoding="utf-8")
        lines = text.splitlines()
        for node in ast.parse(text).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                imports.update(_imported(node))
            elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Assign):
                first = node.lineno - 1
                while lines[first - 1].startswith(("#", "@")):
                    first -= 1
                source = "\n".join(lines[first : node.end_lineno])
                name = ast.unparse(node.targets[0]) if isinstance(node, ast.Assign) else node.name
                assert name not in definitions, f"{name} is defined twice"
                definitions[name] = _Definition(source, frozenset(_globals(symtable.symtable(source, file, "exec"))))
    return definitions, imports


def _imported(node: ast.Import | ast.ImportFrom) -> Iterator[tuple[str, _Import]]:
    for alias in node.names:
        if isinstance(node, ast.Import):
            yield alias.asname or alias.name, _Import(alias.name, "", f"import {ast.unparse(alias)}")
        elif node.module and not node.level:
            yield alias.asname or alias.name, _Import(node.module, ast.unparse(alias), f"from {node.module} import")


def _globals(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global())
    for inner in table.get_children():
        yield from _globals(inner)


def helper_names() -> set[str]:
    definitions, imports = _library()
    return {*definitions, *imports}


def helpers_for(code: str) -> tuple[str, str]:
    """The imports and the definitions that `code` needs."""
    definitions, imports = _library()
    used: set[str] = set()
    pending = ["build", "main", *set(_GLOBAL_NAME.findall(code))]
    while pending:
        if (name := pending.pop()) not in used:
            used.add(name)
            pending += definitions[name].uses if name in definitions else ()
    sources = [definition.source for name, definition in definitions.items() if name in used]
    return _import_block([each for name, each in imports.items() if name in used]), "\n\n\n".join(sources)


def _import_block(imports: list[_Import]) -> str:
    sections: list[dict[str, list[str]]] = [{}, {}]
    for each in sorted(imports, key=lambda each: (bool(each.member), each.module, each.member)):
        sections[each.module.startswith(_THIRD_PARTY)].setdefault(each.statement, []).append(each.member)
    return "\n\n".join(
        "\n".join(f"{statement} {', '.join(members)}".rstrip() for statement, members in section.items())
        for section in sections
    )
