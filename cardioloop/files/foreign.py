"""Formats that we cannot read, and the way out of each."""

from pathlib import Path

from cardioloop.files.signal_file import BadFile

_SPIKE2 = "a Spike2 file", "In Spike2, choose File > Export As, and save it as MATLAB data or spreadsheet text"
_PICTURE = "a picture", "Export the samples from the program that recorded them, as EDF or text"
_ARCHIVE = "a compressed archive", "Unpack it, and open the file inside"
_LABCHART = "a LabChart document", "In LabChart or the free LabChart Reader, export it as MATLAB or as LabChart text"
_AS_TEXT = "Export it as EDF, MATLAB or text from the program that made it"

BY_SIGNATURE: dict[tuple[int, bytes], tuple[str, str]] = {
    (0, "ADInstruments".encode("utf-16-le")): _LABCHART,
    (0, b"CFWB\1\0"): ("a LabChart binary export", _LABCHART[1]),
    (2, b"(C) CED 87"): _SPIKE2,
    (0, b"S64"): _SPIKE2,
    (0, b"CEDFILE"): ("a CED Signal file", "In Signal, export it as MATLAB data or text"),
    (0, b"TDSh"): ("the index of a TDMS file", "Open the .tdms file beside it"),
    (0, b"\x02\x27\x91\xc6"): ("an Intan RHD file", "Read it with Intan's MATLAB reader, and save a .mat file"),
    (0, b"\xac\x27\x91\xd6"): ("an Intan RHS file", "Read it with Intan's MATLAB reader, and save a .mat file"),
    (0, b"DAT2\0"): ("a HEKA Patchmaster file", "In Patchmaster, export the traces as MATLAB or ASCII"),
    (0, b"axgx"): ("an AxoGraph file", _AS_TEXT),
    (0, b"PLEX"): ("a Plexon file", _AS_TEXT),
    (0, b"NEURALCD"): ("a Blackrock file", _AS_TEXT),
    (0, b"######## Neuralynx"): ("a Neuralynx file", _AS_TEXT),
    (0, b"MCSSTRM"): ("an MC_Rack file", "Convert it to text with MC_DataTool"),
    (0, b"ISHNE1.0"): ("an ISHNE Holter file", _AS_TEXT),
    (128, b"DICM"): ("a DICOM file", _AS_TEXT),
    (8, b"WAVEfmt"): ("a sound file, whose values have no unit", _AS_TEXT),
    (0, b"%PDF-"): ("a PDF document", _PICTURE[1]),
    (0, b"\x89PNG"): _PICTURE,
    (0, b"\xff\xd8\xff"): _PICTURE,
    (0, b"GIF8"): _PICTURE,
    (0, b"II*\0"): _PICTURE,
    (0, b"MM\0*"): _PICTURE,
    (0, b"\x1f\x8b"): _ARCHIVE,
    (0, b"7z\xbc\xaf"): _ARCHIVE,
    (0, b"Rar!\x1a"): _ARCHIVE,
}
BY_SUFFIX = {
    ".adicht": _LABCHART,
    ".adidat": _LABCHART,
    ".smr": _SPIKE2,
    ".smrx": _SPIKE2,
    ".wcp": ("a WinWCP file", "In WinWCP, export it as Axon or text"),
    ".edr": ("a WinEDR file", "In WinEDR, export it as Axon, EDF or text"),
    ".iwxdata": ("a LabScribe file", "In LabScribe, export it as EDF, MATLAB or text"),
    ".mkt": ("an emka IOX file", _AS_TEXT),
    ".pxp": ("an Igor experiment", "In Igor, save the waves as delimited text"),
    ".ibw": ("an Igor wave", "In Igor, save it as delimited text"),
}


def refuse_by_signature(head: bytes) -> None:
    """Call it before taking a file for a table, since some of these begin with text."""
    for (offset, signature), (what, cure) in BY_SIGNATURE.items():
        # A table's first heading could spell one of the short signatures, but would hold no NUL.
        if head.startswith(signature, offset) and (not signature.isalnum() or b"\0" in head):
            raise _refusal(what, cure)


def refuse_unclaimed(path: Path, head: bytes) -> None:
    """Call it for a file that no reader took. Workbooks and NumPy's archives are zip files too."""
    if head.startswith(b"PK\3\4"):
        raise _refusal("a zip archive, or a document that is no workbook", _ARCHIVE[1])
    if known := BY_SUFFIX.get(path.suffix.lower()):
        raise _refusal(*known)


def _refusal(what: str, cure: str) -> BadFile:
    return BadFile(f"it is {what}, which cardioloop cannot read. {cure}.")
