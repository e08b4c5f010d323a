"""Building blocks for a device's senses: they turn raw readings into activities from 0 to 1.

Pictures:

- `as_frame`: any picture as a camera's RGB bytes, at any size
- `as_grey`: its brightness
- `resize`: maps of activity at the size of an area
- `LightAdaptation`: what stands out in it, whatever the light
- `ColourFilter`: red–green opponent cells
- `EdgeFilter`: cells tuned to edges of four orientations
- `Retina`: those two filters for an input area, shared among a run's threads or ranks
- `OpticFlow`: cells tuned to four directions of motion

Other signals:

- `PopulationCode`: a number as a bump of activity in a row of tuned units, and back
- `Cochlea`: a microphone's tone as activity in units tuned to frequency
- `onset`: the response of cells that answer only to a rise

For example, in the `sense` method of your senses:

    self.brain["Colour"] = resize(ColourFilter(gain=2).apply(readings.frame), (15, 20))

Each class but `Retina` is a `Description`: frozen, checked parameters. So it can also be read from
the device file, as in `build.part("edges", EdgeFilter)`. None of them remembers anything from one
call to the next, so a checkpoint needs nothing of them. docs/senses.md has more.
"""

from bbd_mpi.senses.adaptation import LightAdaptation
from bbd_mpi.senses.codes import Cochlea, PopulationCode, onset
from bbd_mpi.senses.retina import Retina
from bbd_mpi.senses.vision import ColourFilter, EdgeFilter, OpticFlow, as_frame, as_grey, resize

__all__ = [
    "Cochlea",
    "ColourFilter",
    "EdgeFilter",
    "LightAdaptation",
    "OpticFlow",
    "PopulationCode",
    "Retina",
    "as_frame",
    "as_grey",
    "onset",
    "resize",
]
