"""The nervous system at one moment, beside the camera's view, as in Fig. 6."""

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.analysis import plots

from .panels import sounding

_TOP = ("IT", "C", "S")


class Portrait:
    """A figure that shows any one of a recording's snapshots."""

    def __init__(self, recording: Recording, width: float = plots.WIDTH) -> None:
        self._snapshots = recording.file["snapshots"]
        self._tone, self._test = sounding(recording), recording.during("test")
        self._cycle_seconds = recording.parameters["cycle_seconds"]
        labels = [
            label
            for family in recording.parameters["areas"]["V1"]["maps"].values()
            for label in family
        ]
        self.figure, panels = plots.new_figure(3, len(labels), height=0.5 * width, width=width)
        names = ["camera", *_TOP, *[""] * (len(labels) - len(_TOP) - 1)]
        names += [f"{group}-{label}" for group in ("V2", "V4") for label in labels]
        self._images = {}
        for name, axes in zip(names, panels, strict=True):
            axes.set_axis_off()
            if name in self._snapshots or name in self._snapshots["areas"]:
                axes.set_title(name, size=8, pad=3)
                self._images[name] = axes.imshow(self._picture(name, 0), interpolation="nearest")
        key, caption = panels[len(labels) - 2 : len(labels)]
        plots.phase_key(key)
        self._caption = caption.text(0.5, 0.9, "", ha="center", va="top", size=9)

    def show(self, index: int) -> None:
        for name, image in self._images.items():
            image.set_data(self._picture(name, index))
        cycle = int(self._snapshots["cycle"][index])
        stage = "test" if self._test[cycle - 1] else "training"
        tone = "tone" if self._tone[cycle - 1] else "no tone"
        self._caption.set_text(f"{stage}\n{cycle * self._cycle_seconds:,.1f} s\n{tone}")

    def _picture(self, name: str, index: int) -> np.ndarray:
        if name == "camera":
            return np.asarray(self._snapshots["camera"][index])
        area = self._snapshots["areas"][name]
        return plots.activity_picture(area["activity"][index], area["phase"][index])
