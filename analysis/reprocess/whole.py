"""From a request to a folder of results, for the command and for Python alike."""

import math
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from maxdoas.analysis.reprocess.final import process_finally
from maxdoas.analysis.reprocess.live import process_as_live
from maxdoas.analysis.reprocess.output import check_folder, open_output
from maxdoas.analysis.reprocess.plan import Plan
from maxdoas.analysis.reprocess.request import Request
from maxdoas.analysis.reprocess.run import Run, progress_bars
from maxdoas.analysis.reprocess.spool import open_spool
from maxdoas.analysis.reprocess.tables import process_table
from maxdoas.analysis.reprocess.workers import Workers, available_cores, dask_workers, local_workers
from maxdoas.retrieval.model.errors import InputError, SettingsError

_WORTH_WORKERS = 3000  # spectra; fewer are done before the workers have started
_LARGEST_CLOCK_OFFSET_S = 2e9


class Outcome(NamedTuple):
    summary: str
    fitted: int  # spectra
    broken: list[str]  # what is wrong with each input that could not be read in full


def reprocess(
    request: Request, out: Path, *, force: bool, workers: int | None, scheduler: str | None
) -> Outcome:
    """Without `workers`, a large input gets one for each core."""
    _check(request, workers, scheduler)
    check_folder(out, force)
    with ExitStack() as stack:
        hiring = _Hiring(1 if request.as_live else workers, scheduler, stack)
        plan = Plan(request, None if scheduler else lambda files: hiring.workers_for(files).spread)
        if not (plan.series or plan.tables):
            raise InputError(f"the input holds no spectra{_within(request)}")
        spectra = sum(x.count for x in (*plan.series, *(x for x, _ in plan.tables)))
        return _carried_out(plan, request, hiring.workers_for(spectra), out, force)


def _within(request: Request) -> str:
    return " between --start and --end" if request.start or request.end else ""


def _carried_out(plan: Plan, request: Request, pool: Workers, out: Path, force: bool) -> Outcome:
    with (
        open_spool(out) as spool,
        open_output(out, force, request.options) as output,
        progress_bars() as progress,
    ):
        output.several_series = len(plan.series) + len(plan.tables) > 1
        run = Run(output, pool, spool, progress)
        for series in plan.series:
            output.note_settings(series)
            (process_as_live if request.as_live else process_finally)(series, run)
        for series, path in plan.tables:
            output.note_settings(series)
            process_table(series, path, request, plan.inputs, run)
        if not output.tables["spectrum"].rows:
            raise InputError(f"the input holds no spectra of the sky{_within(request)}")
    return Outcome(output.summary(), output.fitted, plan.inputs.broken)


def _check(request: Request, workers: int | None, scheduler: str | None) -> None:
    offset_s = request.clock_offset_s
    if offset_s and not request.track:
        raise SettingsError("--clock-offset needs --track; for a time zone alone, use --time-zone")
    if not math.fabs(offset_s) < _LARGEST_CLOCK_OFFSET_S:
        raise SettingsError(f"--clock-offset is {offset_s:g}; allowed: ±{_LARGEST_CLOCK_OFFSET_S:g} seconds")
    if workers is not None and workers < 1:
        raise SettingsError(f"--workers is {workers}; it must be 1 or more")
    if scheduler and (workers or request.as_live):
        raise SettingsError("--scheduler goes with neither --workers nor --as-live, which runs in order")
    if request.replace_site and request.track:
        raise SettingsError("--replace-site and --track both give the position; choose one")


class _Hiring:
    """Workers, once there is enough for them to do."""

    def __init__(self, count: int | None, scheduler: str | None, stack: ExitStack) -> None:
        self._count, self._scheduler, self._stack = count, scheduler, stack

    def workers_for(self, spectra: int) -> Workers:
        return self._hired if self._count or self._scheduler or spectra >= _WORTH_WORKERS else self._none

    @cached_property
    def _hired(self) -> Workers:
        if self._scheduler:
            return self._stack.enter_context(dask_workers(self._scheduler))
        return self._stack.enter_context(local_workers(self._count or available_cores()))

    @cached_property
    def _none(self) -> Workers:
        return self._stack.enter_context(local_workers(1))
