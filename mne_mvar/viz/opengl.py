"""Whether this computer can render in 3D."""

import functools
import os
import subprocess
import sys

# Without OpenGL, VTK kills the process that renders, so another process has to try.
_PROBE = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow

window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.SetSize(8, 8)
window.AddRenderer(vtkRenderer())
window.Render()
if window.SupportsOpenGL():
    print("renders with", window.GetClassName(), flush=True)
"""


class NoOpenGLError(RuntimeError):
    """The computer cannot render in 3D."""


def check_opengl() -> None:
    """Raise :class:`NoOpenGLError` unless VTK can render."""
    if _window_class() is None:
        raise NoOpenGLError(
            "The 3D brain needs OpenGL, which does not work on this computer. Install "
            "a driver (on Debian or Ubuntu: apt install libegl1 libgl1-mesa-dri), or "
            "use plot_glass_brain or save_brain_html, which need none."
        )


def has_screen() -> bool:
    """Tell whether VTK can open a window."""
    return not any(kind in (_window_class() or "EGL") for kind in ("EGL", "OSOpenGL"))


@functools.cache
def _window_class() -> str | None:
    try:
        probe = subprocess.run(
            [sys.executable, "-c", _PROBE],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=120,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return probe.stdout.partition("renders with")[2].strip() or None
