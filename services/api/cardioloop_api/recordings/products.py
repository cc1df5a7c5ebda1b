"""Analyses and exports. These run in workers, and write into a draft folder that their caller clears away."""

from pathlib import Path
from zipfile import ZipFile

from cardioloop import disk
from cardioloop.files import open_signal
from cardioloop.files.export import export
from cardioloop.offline import Choices, analyze_file
from cardioloop.offline.worker import report_progress
from cardioloop_api.recordings import notes
from cardioloop_api.recordings.folder import Entry, check_room
from cardioloop_api.recordings.models import Analysed, AnalysisChoices, Reading
from cardioloop_api.recordings.opening import confined

ORIGINAL = "original"
FORMATS = {"edf": ".edf", "bdf": ".bdf", "wfdb": ".hea", "csv": ".csv", "nwb": ".nwb", "mat": ".mat"}


def analyse(entry: Entry, reading: Reading, chosen: AnalysisChoices, draft: Path) -> None:
    """The results take the place of the last analysis's. Any other file in their folder stays."""
    choices = Choices(**chosen.model_dump(), rate_hz=reading.rate_hz, hints=reading.hints())
    with confined(entry) as path:
        summary = analyze_file(path, draft, choices, report_progress)
    names = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
    earlier = notes.load(Analysed, entry.kept(notes.ANALYSED)) or Analysed()
    for name in names:
        entry.result(name).parent.mkdir(parents=True, exist_ok=True)
        disk.replace(draft / name, entry.result(name))
    for name in set(earlier.files) - set(names):
        entry.result(name).unlink(missing_ok=True)
    version = notes.version_of(entry, reading)
    analysed = Analysed(choices=chosen, headline=summary["headline"], files=names, version=version)
    notes.save(analysed, entry.kept(notes.ANALYSED))


def convert(entry: Entry, reading: Reading, form: str, draft: Path) -> tuple[Path, list[str]]:
    """One file, which is a zip if the format needs several, and notes on what it could not keep."""

    def progress(share: float) -> None:
        check_room(draft)
        report_progress(share)

    stem = entry.path.stem
    if form == ORIGINAL:
        return _zipped([entry.folder / name for name in entry.files], draft / f"{stem}.zip"), []
    if form == "wfdb":  # It allows little in a record's name.
        stem = "".join(c if c.isascii() and (c.isalnum() or c == "-") else "_" for c in stem)
    with confined(entry) as path:
        file = open_signal(path, reading.rate_hz, reading.hints())
        paths, remarks = export(file, draft / f"{stem}{FORMATS[form]}", progress)
    return paths[0] if len(paths) == 1 else _zipped(paths, draft / f"{stem}-{form}.zip"), remarks


def _zipped(paths: list[Path], target: Path) -> Path:
    check_room(target.parent, sum(path.stat().st_size for path in paths))
    with ZipFile(target, "x", strict_timestamps=False) as archive:
        for path in paths:
            archive.write(path, path.name)
    return target
