"""Breaks the code in small ways, one at a time, and prints each change that the quick tests let pass.

    python scripts/mutate.py src/noisewise/stats/*.py --tests tests/stats tests/selection [--count 300] [--seed 0]

The tests run once, to show which statements each reaches. Each mutant then runs in a fork of this process, against the
quickest tests that reach it, so a slower test may yet kill a survivor. Constants outside functions are left alone.
"""

import argparse
import ast
import builtins
import copy
import gc
import os
import random
import signal
import sys
import time
import types
from collections import defaultdict
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.And: ast.Or, ast.Or: ast.And}
SWAPS |= {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq}
SWAPS |= {ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd}
NAMES = {"min": "max", "max": "min", "minimum": "maximum", "maximum": "minimum", "any": "all", "all": "any"}
PATIENCE = 5  # seconds beyond the tests' own, after which a mutant is taken to hang


def mutated(node):
    """A changed copy, or None if no change suits this kind of node."""
    node = copy.copy(node)
    match node:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign() if type(node.op) in SWAPS:
            node.op = SWAPS[type(node.op)]()
        case ast.Compare(ops=[first, *rest]) if type(first) in SWAPS:
            node.ops = [SWAPS[type(first)](), *rest]
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            return node.operand
        case ast.Name(id=name) if name in NAMES:
            node.id = NAMES[name]
        case ast.Attribute(attr=name) if name in NAMES:
            node.attr = NAMES[name]
        case _:
            return None
    return node


def sites(node, line=None):
    """Each node in a function's body, with the line on which its statement starts."""
    for field, children in ast.iter_fields(node):
        inside = line or (isinstance(node, ast.FunctionDef) and field == "body")
        for child in children if isinstance(children, list) else [children]:
            if isinstance(child, ast.AST) and field not in ("annotation", "returns"):
                own = child.lineno if inside and isinstance(child, ast.stmt) else line
                yield from [(child, own)] * bool(own)
                yield from sites(child, own)


class Module:
    def __init__(self, path):
        self.path, self.source = str(Path(path).resolve()), Path(path).read_text()
        live = (item for item in gc.get_objects() if isinstance(item, types.FunctionType))
        self.functions = [function for function in live if function.__code__.co_filename == self.path]

    def install(self, change):
        """Give the live functions the code that results when `change(number, line, node)` replaces each site."""
        tree = ast.parse(self.source)
        places = {id(node): (number, line) for number, (node, line) in enumerate(sites(tree))}

        class Changer(ast.NodeTransformer):
            def visit(self, node):
                self.generic_visit(node)
                return change(*places[id(node)], node) if id(node) in places else node

        codes, waiting = {}, [compile(ast.fix_missing_locations(Changer().visit(tree)), self.path, "exec")]
        while waiting:
            code = waiting.pop()
            codes[code.co_qualname, code.co_firstlineno] = code
            waiting += [item for item in code.co_consts if isinstance(item, types.CodeType)]
        for function in self.functions:
            function.__code__ = codes[function.__code__.co_qualname, function.__code__.co_firstlineno]

    def trace(self, number, line, node):
        note = ast.parse(f"_reached(({self.path!r}, {line}))").body
        return [*note, node] if isinstance(node, ast.stmt) else node


class Mutation:
    def __init__(self, arguments):
        self.arguments = arguments

    def pytest_runtestloop(self, session):
        for path in self.arguments.sources:
            __import__(".".join(Path(path).with_suffix("").parts[1:]))
        modules = list(map(Module, self.arguments.sources))
        self.caches = [item for item in gc.get_objects() if type(item).__name__ == "_lru_cache_wrapper"]
        reaching = self.survey(modules, session.items)
        mutants = [
            (module, number, node, line)
            for module in modules
            for number, (node, line) in enumerate(sites(ast.parse(module.source)))
            if mutated(node) is not None
        ]
        random.Random(self.arguments.seed).shuffle(mutants)
        chosen, survivors = mutants[self.arguments.skip :][: self.arguments.count], 0
        for done, (module, number, node, line) in enumerate(chosen, 1):
            if self.survives(module, number, reaching[module.path, line]):
                survivors += 1
                change = f"{ast.unparse(node)[:90]}  ->  {ast.unparse(mutated(node))[:90]}"
                print(f"\n{done} {os.path.relpath(module.path)}:{node.lineno}: {change}", end="", flush=True)
        print(f"\n{survivors} of {len(chosen)} mutants survived. There are {len(mutants)} in all.")
        return True

    def survey(self, modules, tests):
        """By statement: the tests that reach it, each with its seconds."""
        reaching, reached = defaultdict(list), set()
        builtins._reached = reached.add
        for module in modules:
            module.install(module.trace)
        for test in tests:
            reached.clear()
            start = time.process_time()
            if not self.passes(test):
                sys.exit(f"{test.nodeid} fails as it is.")
            for statement in reached:
                reaching[statement].append((time.process_time() - start, test))
        for module in modules:
            module.install(lambda number, line, node: node)
        return reaching

    def passes(self, test):
        for cache in self.caches:
            if cache.__module__.startswith("noisewise"):
                cache.cache_clear()
        return not any(report.failed for report in runtestprotocol(test, log=False))

    def survives(self, module, site, tests):
        if child := os.fork():
            return os.waitpid(child, 0)[1] == 0
        try:
            signal.alarm(PATIENCE + int(self.arguments.seconds))
            module.install(lambda number, line, node: mutated(node) if number == site else node)
            left = self.arguments.seconds
            for seconds, test in sorted(tests, key=lambda pair: pair[0]):
                if left > 0 and not self.passes(test):
                    os._exit(1)
                left -= seconds
            os._exit(0)
        finally:
            os._exit(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sources", nargs="+", help="files under src/")
    parser.add_argument("--tests", nargs="+", required=True)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--skip", type=int, default=0, help="so many of the shuffled mutants, to go on from a run")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=0.5, help="of tests, for each mutant")
    arguments = parser.parse_args()
    pytest.main([*arguments.tests, "-q", "--tb=no", "-p", "no:cacheprovider"], plugins=[Mutation(arguments)])
