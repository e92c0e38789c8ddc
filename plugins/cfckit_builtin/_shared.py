"""The array type and the citations that several methods share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

CANOLTY_2006 = (
    "Canolty RT et al. (2006). High gamma power is phase-locked to theta oscillations in human "
    "neocortex. Science 313:1626-1628."
)
DIMITRIADIS_2019 = (
    "Dimitriadis SI, Simos PG, Fletcher JM, Papanicolaou AC (2019). Typical and aberrant "
    "functional brain flexibility: lifespan development and aberrant organization in traumatic "
    "brain injury and dyslexia. Brain Sci 9:380."
)
GOHEL_2016 = (
    "Gohel B, Lim S, Kim M-Y, An K, Kim J-E, Kwon H, Kim K (2016). Evaluation of phase-amplitude "
    "coupling in resting state magnetoencephalographic signals: effect of surrogates and "
    "evaluation approach. Front Comput Neurosci 10:120."
)
DIMITRIADIS_2016 = (
    "Dimitriadis SI, Laskaris NA, Simos PG, Fletcher JM, Papanicolaou AC (2016). Greater "
    "repertoire and temporal variability of cross-frequency coupling (CFC) modes in resting-state "
    "neuromagnetic recordings among children with reading difficulties. Front Hum Neurosci 10:163."
)
