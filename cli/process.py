"""`maxdoas process`: recorded spectra to columns and sky classes."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from maxdoas.cli.options import Force, with_read_options
from maxdoas.cli.reprocess.output import check_folder, open_output
from maxdoas.cli.reprocess.series import Plan, Request
from maxdoas.formats.options import ReadOptions
from maxdoas.retrieval.errors import InputError, SettingsError
from maxdoas.retrieval.pipeline import Pipeline
from maxdoas.retrieval.reference import best_candidate


@with_read_options()
def process(
    inputs: Annotated[list[Path], typer.Argument(metavar="INPUT...")],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    options: ReadOptions,
    config: Path | None = None,
    as_live: Annotated[bool, typer.Option("--as-live")] = False,
    window: list[str] | None = None,
    track: Path | None = None,
    clock_offset: float = 0.0,
    force: Force = False,
) -> None:
    """Turn recorded spectra into slant columns, water vapour columns and sky classes."""
    if clock_offset and not track:
        raise SettingsError("--clock-offset needs --track")
    check_folder(out, force)
    plan = Plan(Request(inputs, config, window or (), track, clock_offset, options))
    if not (all_series := plan.series()):
        raise InputError("the input holds no spectra")
    with open_output(out, force) as output:
        for series in all_series:
            output.settings[series.settings.products.settings_id] = series.settings_json
            pipeline = Pipeline(series.settings)
            if as_live:
                for spectrum in series.spectra():
                    output.write(pipeline.add(spectrum))
                output.write(pipeline.flush())
            else:
                scout = Pipeline(series.settings).fits
                sky = [x for x in map(scout.correct, series.spectra()) if x]
                for name in scout.channels:
                    best = best_candidate(x for x in sky[:1000] if x.channel == name)
                    if best and not pipeline.fits.channel(name).reference:
                        pipeline.fits.channel(name).take_first_reference([best])
                fitted = [y for x in series.spectra() for y in pipeline.fits.add([x])] + pipeline.fits.flush()
                pipeline.products.survey(fitted.copy)
                output.write(y for x in fitted for y in pipeline.products.add(x))
                output.write(pipeline.products.close_scan())
            for channel in pipeline.fits.channels.values():
                output.note(channel.reference)
                if channel.problem:
                    print(f"warning: {channel.problem}", file=sys.stderr)
    if plan.inputs.broken:
        raise typer.Exit(1)
