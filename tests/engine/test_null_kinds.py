import ast
from pathlib import Path

from cfckit.engine import _nulls


def test_only_one_module_tells_the_kinds_of_null_apart():
    home = Path(_nulls.__file__)
    for file in set(home.parent.glob("*.py")) - {home}:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Compare):
                constants = {n.value for n in ast.walk(node) if isinstance(n, ast.Constant)}
                assert not constants & set(_nulls.NULLS), f"{file.name}, line {node.lineno}"
            if isinstance(node, ast.Attribute) and node.attr in ("shifts", "order", "signals"):
                owner = ast.unparse(node.value)
                assert not owner.endswith("surrogate"), f"{file.name}, line {node.lineno}"
