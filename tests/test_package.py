import ast
import re

from helpers import TESTS

import unitgraph as ug

PACKAGE = TESTS.parent / "unitgraph"


def test_folders_import_only_from_those_above_them_in_the_architecture():
    order = re.findall(r"^\| `(\w+)/` \|", (TESTS.parent / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert sorted(order) == sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
    for rank, folder in enumerate(order):
        for path in (PACKAGE / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("unitgraph."):
                    assert node.module.split(".")[1] in order[: rank + 1], f"{path} imports {node.module}"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(ug, name).__doc__ for name in ug.__all__)
