"""The formats of laboratories that record from animals, from depth electrodes or through LSL.

Blackrock, Neuralynx and Neuroscope are not left to Neo. As of 0.14.6 it returns the padding of
Neuralynx's half-filled records as samples, holds all of Blackrock's time stamps in memory and fails
on leftovers in its labels, and reads Neuroscope's field potentials at the wide band's rate.
"""

from cfckit_builtin.readers.laboratory._blackrock import BLACKROCK
from cfckit_builtin.readers.laboratory._intan import INTAN
from cfckit_builtin.readers.laboratory._neuralynx import NEURALYNX
from cfckit_builtin.readers.laboratory._neuroscope import NEUROSCOPE
from cfckit_builtin.readers.laboratory._nwb import NWB
from cfckit_builtin.readers.laboratory._open_ephys import OPEN_EPHYS
from cfckit_builtin.readers.laboratory._plexon import PLEXON
from cfckit_builtin.readers.laboratory._spike2 import SPIKE2
from cfckit_builtin.readers.laboratory._xdf import XDF

READERS = [NEURALYNX, BLACKROCK, OPEN_EPHYS, INTAN, SPIKE2, PLEXON, NEUROSCOPE, NWB, XDF]
