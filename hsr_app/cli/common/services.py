"""The flags that give a service its line and train, and the service that results."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hsr.model.service import Service
from hsr_app.cli.common import options as o

LineOption = Annotated[
    Path | None, typer.Option("--line", metavar="PATH", help="The line, in place of the service's.")
]
TrainOption = Annotated[
    Path | None,
    typer.Option("--train", metavar="PATH", help="The train, in place of the service's."),
]


def load_service(path: Path, line: Path | None, train: Path | None) -> Service:
    """Where neither a flag nor the file names a line or a train, it is the bundled one."""
    from hsr.formats.native.service import read_service
    from hsr.formats.native.train import train_on_line

    service = read_service(
        path, line=o.load_line(line) if line else None, train=o.load_train(train) if train else None
    )
    return replace(
        service,
        line=service.line or o.load_line(None),
        train=train_on_line(service.train, line) or o.load_train(None),
    )
