"""`maxdoas init`"""

from typing import Annotated

import typer

from maxdoas.config.examples import Example, example_text


def init(kind: Annotated[Example, typer.Argument(help="The kind of station.")]) -> None:
    """Print a commented settings file: maxdoas init roof > station.toml"""
    print(example_text(kind), end="")
