"""The review page: a frame that its script fills. It has the report's styles, number formats, grids and charts."""

from reporting.html.assets import plotly_script, static

__all__ = ["page", "plotly_script", "script"]

_SHARED = ("basics", "charts", "exhibits")
_OWN = ("cells", "factors", "origins", "segment", "dialogs", "portfolio", "main")


def page() -> str:
    return static("review/page.html").replace("/* styles */", static("report.css") + static("review/review.css"))


def script() -> str:
    return "\n".join(static(f"{name}.js") for name in (*_SHARED, *(f"review/{name}" for name in _OWN)))
