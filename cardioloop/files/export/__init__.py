"""Write any signal file in another format. See docs/export.md."""

from cardioloop.files.export.formats import FORMATS, Exported, export

__all__ = ["FORMATS", "Exported", "export"]
