"""Public names and signatures stay for good. Only add to public_api.txt."""

import inspect
import re
from pathlib import Path

import fkrfe

PINNED = Path(__file__).with_name("public_api.txt")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def describe_class(name, cls):
    """Yield the constructor, and the public members that are not scikit-learn's."""
    yield name + signature(cls.__init__)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("fkrfe")]
    for member in sorted({member for base in ours for member in vars(base)}):
        if not re.fullmatch(r"_.*|set_\w+_request", member):
            value = getattr(cls, member, None)
            yield f"{name}.{member}" + (signature(value) if callable(value) else "")


def describe(module):
    for short_name in sorted(module.__all__):
        name, value = f"{module.__name__}.{short_name}", getattr(module, short_name)
        if inspect.ismodule(value):
            yield from describe(value)
        elif inspect.isclass(value):
            yield from describe_class(name, value)
        else:
            yield name + signature(value)


def test_the_public_signatures_are_the_pinned_ones():
    assert list(describe(fkrfe)) == PINNED.read_text().splitlines()


def test_every_public_name_is_in_the_reference():
    reference = (PINNED.parents[1] / "docs" / "api.md").read_text("utf-8")
    documented = re.findall(r"^::: fkrfe\.(\w+)", reference, re.MULTILINE)
    assert sorted(documented) == sorted(fkrfe.__all__)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in describe(fkrfe)))
