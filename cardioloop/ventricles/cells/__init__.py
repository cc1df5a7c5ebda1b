"""Models of one myocyte's membrane."""

from cardioloop.ventricles.cells.cell import Cell
from cardioloop.ventricles.cells.echebarria_karma import EchebarriaKarma
from cardioloop.ventricles.cells.ten_tusscher import TenTusscherPanfilov

CELLS: dict[str, Cell] = {"echebarria-karma": EchebarriaKarma(), "ten-tusscher": TenTusscherPanfilov()}

__all__ = ["CELLS", "Cell", "EchebarriaKarma", "TenTusscherPanfilov"]
