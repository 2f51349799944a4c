"""What programs can rely on, as lines of text. Run it on a release's tree to record that release:

python tests/released_surface.py >> tests/released-surface.txt
"""

import ast
import dataclasses
import importlib
import inspect
import pkgutil
import typing

import pydantic
import typer

PUBLIC_PACKAGES = ("sensors", "replay", "twin.config", "twin.fracture", "twin.vibration", "twin.simulation")
PUBLIC_MODULES = [
    f"twin.{name}"
    for name in ("asset", "estimate", "campaign", "calibration", "evaluation", "inference.scoring")
]


def modules_of(package):
    found = pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}.")
    return [package, *(item.name for item in found if not item.name.endswith("__main__"))]


def arguments(item):
    """Their names in order, with `=` after those that may be left out; None if it cannot be called."""
    if inspect.isclass(item) and issubclass(item, pydantic.BaseModel):
        return None
    try:
        parameters = inspect.signature(item).parameters.values()
    except (TypeError, ValueError):
        return None
    optional = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    return [p.name + "=" * (p.default is not p.empty or p.kind in optional) for p in parameters]


def fields(item):
    if issubclass(item, pydantic.BaseModel):
        return list(item.model_fields)
    return [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []


def _defined_in(module):
    for node in ast.parse(inspect.getsource(module) or "").body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name))
    yield from getattr(module, "__all__", ())


def _names(path):
    module = importlib.import_module(path)
    for name in sorted({name for name in _defined_in(module) if not name.startswith("_")}):
        item = getattr(module, name)
        is_own = inspect.isclass(item) or inspect.isroutine(item) or hasattr(item, "__wrapped__")
        yield " ".join([f"name {path}:{name}", *((is_own and arguments(item)) or ())])
        if inspect.isclass(item) and item.__module__ == module.__name__:
            for member in dict.fromkeys([*fields(item), *vars(item)]):
                if not member.startswith(("_", "model_")):
                    found = getattr(item, member, None)
                    listed = arguments(found) if inspect.isroutine(found) else None
                    yield " ".join([f"name {path}:{name}.{member}", *(listed or ())])


def flags():
    main = importlib.import_module("twin.cli.main")
    for name in main.COMMANDS:
        for parameter in typer.main.get_command(main._application(name)).commands[name].params:
            options = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"flag {name} {option}" for option in options if option.startswith("-"))


def config_keys(annotation=None, prefix=""):
    annotation = annotation or importlib.import_module("twin.config").Config
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        annotation.model_rebuild()
        for name, field in annotation.model_fields.items():
            yield f"key {prefix}{field.alias or name}"
            yield from config_keys(field.annotation, f"{prefix}{field.alias or name}.")
    for inner in typing.get_args(annotation):
        if inner:
            yield from config_keys(inner, prefix)


def surface():
    yield from (f"module {name}" for package in ("twin", "replay", "sensors") for name in modules_of(package))
    for path in ["twin", *PUBLIC_MODULES, *(name for item in PUBLIC_PACKAGES for name in modules_of(item))]:
        yield from _names(path)
    yield from flags()
    yield from config_keys()


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(surface())))
